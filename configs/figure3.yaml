# The paper's Figure 3: a cold particle with inertia goes from one well to two
#
# The barrier between the final wells is 6.25 kT high, so the protocol itself must split the density in half.
dynamics:
  kind: underdamped
  beta: 25
  mass: 1
  tau: 1               # the time in which friction damps the momentum
horizon: 5
initial:
  potential: (q - 1)^4 / 4
final:
  potential: (q^2 - 1)^2 / 4
