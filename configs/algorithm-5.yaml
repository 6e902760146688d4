# The paper's bridge, by the paper's Algorithm 5
#
# A network from (t, q) to the gradient of U, and a polynomial as the multiplier. Densities come from Girsanov's formula
# and value gradients from the Bismut-Elworthy-Li formula. SGD opens the schedule and Adam ends it.
dynamics: {kind: overdamped, beta: 1, mobility: 1}
horizon: 0.2
initial:
  potential: (q - 1)^4 / 4
final:
  potential: (q^2 - 1)^2 / 4
training:
  solver: algorithm5  # the whole recipe, with its defaults
compute:
  backend: tensor     # batched TorchSharp operations; simd follows the same recipe, faster
