# The paper's bridge, with Bismut-Elworthy-Li targets
#
# The drift is fitted to the paper's estimator of the value gradient. It needs no derivative of the multiplier, but is
# noisier than the default, so it gets more paths and a looser tolerance.
dynamics: {kind: overdamped, beta: 1, mobility: 1}
horizon: 0.2
initial:
  potential: (q - 1)^4 / 4
final:
  potential: (q^2 - 1)^2 / 4
training:
  gradient: bel
  paths: 4096
  batch: 512
  tolerance: 0.01
