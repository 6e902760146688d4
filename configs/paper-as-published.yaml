# The paper's bridge, with the paper's network and four phases
#
# This does NOT converge, and is here for comparison: its multiplier steps add up to less than 3, where about 16 are needed.
# docs/accuracy.md has its result. The formulas are the corrected ones of docs/method.md.
dynamics: {kind: overdamped, beta: 1, mobility: 1}
horizon: 0.2
initial:
  potential: (q - 1)^4 / 4
final:
  potential: (q^2 - 1)^2 / 4
training:
  steps: 40
  gradient: bel
  density: free                            # Girsanov's formula over free paths
  warm_start: false
  network: {plain: true, hidden: [4, 10]}  # from (t, q) straight to the gradient of U
  multiplier: {plain: true, degree: 6}
  phases:                                  # the paper gives no multiplier step for the last two, so they keep the second's
    - {optimizer: sgd, learning_rate: 1e-3, multiplier_step: 0.1, iterations: 20, updates: 100}
    - {optimizer: sgd, learning_rate: 1e-4, multiplier_step: 0.01, iterations: 20, updates: 100}
    - {optimizer: sgd, learning_rate: 1e-5, multiplier_step: 0.01, iterations: 20, updates: 400}
    - {optimizer: adam, learning_rate: 1e-4, multiplier_step: 0.01, iterations: 20, updates: 400}
