# The paper's Figure 5: a Gaussian with inertia widens
#
# Both ends are Gaussian, so the force is linear and `evaluate` compares it with the exact solution, whose cost is 3.7734.
# Nearly all of that is paid to leave the momenta Maxwellian: a miss of 4% in the final moments would halve it.
dynamics:
  kind: underdamped
  beta: 1
  mass: 1
  tau: 1               # the time in which friction damps the momentum
horizon: 1
initial:
  potential: q^2 / 2
final:
  potential: q^2 / 3.4 # variance 1.7
