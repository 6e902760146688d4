# The settings of this run, written by MLBridge. To try others, train a copy of this file.
dynamics:
  kind: overdamped
  beta: 1.3
  mobility: 0.7
dimension: 3
horizon: 0.4
initial:
  potential: "sum((q - 0.5)^2 + q^4 / 9)"
final:
  potential: "sum((q^2 - 1.2)^2 / 2)"
training:
  solver: multiplier
  tolerance: 0.005
  refinements: 0
  steps: 12
  paths: 512
  batch: 64
  gradient: controlled
  density: forward
  warm_start: true
  holdout: 0.1
  network:
    hidden: [8]
    plain: false
  multiplier:
    kind: neural
    plain: false
  phases:
    - optimizer: adam
      learning_rate: 0.01
      decay: 1
      multiplier_step: 0.5
      iterations: 3
      updates: 30
compute:
  seed: 0
  device: cpu
  precision: float32
  backend: auto
