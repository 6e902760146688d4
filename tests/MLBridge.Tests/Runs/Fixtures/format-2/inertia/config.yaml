# The settings of this run, written by MLBridge. To try others, train a copy of this file.
dynamics:
  kind: underdamped
  beta: 1.3
  mass: 0.8
  tau: 0.6
dimension: 1
horizon: 1.7
initial:
  potential: "sum((q - 0.5)^2 + q^4 / 9)"
final:
  potential: "sum((q^2 - 1.2)^2 / 2)"
training:
  solver: newton
  tolerance: 0.01
  refinements: 0
  steps: 12
  paths: 512
  batch: 64
  gradient: pathwise
  density: forward
  warm_start: true
  holdout: 0.1
  network:
    plain: false
  multiplier:
    kind: auto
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
