# Three unequal wells in the plane, typed as a mixture
#
# The logarithm of a sum of exponentials is computed stably, and each term is a start of the search for wells.
constants:
  weights: [0.5, 0.3, 0.2]
  centres: [[-4, 0], [3, 4], [6, -5]]
  variances: [1, 0.25, 0.04]
dynamics:
  kind: overdamped
  beta: 1
  mobility: 2
dimension: 2
horizon: 1
initial:
  potential: sum(q^2) / 2
final:
  potential: -log(sum(weights / variances * exp(-sum((q - centres)^2, axis=1) / (2 * variances))))
