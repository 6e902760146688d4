# The settings of this run, written by MLBridge. To try others, train a copy of this file.
dynamics:
  kind: overdamped
  beta: 1.3
  mobility: 0.7
dimension: 1
horizon: 0.4
initial:
  potential: "sum((q - 0.5)^2 + q^4 / 9)"
final:
  potential: "sum((q^2 - 1.2)^2 / 2)"
training:
  solver: algorithm5
  tolerance: 0.002
  refinements: 0
  steps: 12
  paths: 512
  batch: 64
  gradient: bel
  density: girsanov
  warm_start: false
  holdout: 0.1
  network:
    hidden: [8]
    plain: true
  multiplier:
    kind: polynomial
    degree: 6
    plain: true
  phases:
    - optimizer: adam
      learning_rate: 0.01
      decay: 1
      multiplier_step: 0.3
      iterations: 3
      updates: 30
compute:
  seed: 0
  device: cpu
  precision: float32
  backend: auto
