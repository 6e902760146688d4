# Erasing a bit that has inertia
#
# The bit is the sign of q. It starts in either well with equal odds, and ends in the right one, in equilibrium there.
dynamics:
  kind: underdamped
  beta: 2
  mass: 0.5
  tau: 0.4             # the time in which friction damps the momentum
horizon: 2
initial:
  potential: (q^2 - 1)^2
final:
  potential: 2 * (q - 1)^2
  # penalty: 10        # a soft end: minimise cost + 10 KL(density reached | final end) instead
