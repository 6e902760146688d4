# The paper's bridge, by a neural drift and a polynomial multiplier
#
# The settings spell out the paper's Algorithm 5, which starts from the force 0.
dynamics: {kind: overdamped, beta: 1, mobility: 1}
horizon: 0.2
initial:
  potential: (q - 1)^4 / 4
final:
  potential: (q^2 - 1)^2 / 4
training:
  solver: neural
  network: {plain: true}                       # from (t, q) straight to the force
  multiplier: {kind: polynomial, plain: true}
  density: girsanov                            # the final density, which moves the multiplier
  gradient: bel                                # the Bismut-Elworthy-Li formula, for the drift's targets
  phases:
    - {optimizer: sgd, learning_rate: 0.02, iterations: 2, updates: 50}
    - {optimizer: adam, learning_rate: 0.01, decay: 0.002, multiplier_step: 1, iterations: 60, updates: 200}
  paths: 16384
  tolerance: 0.003
  refinements: 1                               # a further round, if the tolerance is missed
