# Erasing eight bits that have inertia
#
# Each coordinate is the problem of erasure-inertia.yaml, so the cost is eight times its own. The trainer is not told so.
dynamics: {kind: underdamped, beta: 2, mass: 0.5, tau: 0.4}
dimension: 8
horizon: 2
initial:
  potential: sum((q^2 - 1)^2)
final:
  potential: sum(2 * (q - 1)^2)
