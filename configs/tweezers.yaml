# Optical tweezers: erasure with a micron bead in water at 300 K, in SI units
#
# Any consistent units will do. Results come in the same ones: here the gradient of U is in newtons.
constants:
  a: 5e-7                  # half the distance between the wells, m
  barrier: 1.6e-20         # J, about 4 kT
  stiffness: 2.6e-7        # of the final trap, N/m
dynamics:
  kind: overdamped
  beta: 2.41e20            # 1 / (k_B T), 1/J
  mobility: 1.06e8         # 1 / (6 pi viscosity radius), m/(N s)
horizon: 0.1               # s
initial:
  potential: barrier * ((q / a)^2 - 1)^2
final:
  potential: stiffness * (q - a)^2 / 2
axes: {t: (s), q: x (m), U: (J), grad_u: (N)}   # names and units for the plots
