# Erasing a bit that has inertia, at the least entropy production
#
# No exact answer is known. The report sets the result beside the overdamped optimum, which is a lower bound.
dynamics:
  kind: underdamped
  beta: 2.5
  mass: 0.6
  tau: 0.3                 # the time in which friction damps the momentum
horizon: 4
objective:
  minimise: entropy_production
initial:
  potential: (q^2 - 1)^2
final:
  potential: 2 * (q - 1)^2
