# Three unequal wells in the plane, typed as a mixture
#
# The logarithm of a sum of exponentials is computed stably, and each term is a start of the search for wells.
dynamics:
  kind: overdamped
  beta: 1
  mobility: 2
dimension: 2
horizon: 1
initial:
  potential: sum(q^2) / 2
final:
  potential: >-
    -log(0.5 * exp(-((q1 + 4)^2 + q2^2) / 2)
    + 0.3 / 0.25 * exp(-((q1 - 3)^2 + (q2 - 4)^2) / 0.5)
    + 0.2 / 0.04 * exp(-((q1 - 6)^2 + (q2 + 5)^2) / 0.08))
