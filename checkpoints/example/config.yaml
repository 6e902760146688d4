# The settings of this run, written by MLBridge. To try others, train a copy of this file.
dynamics:
  kind: overdamped
  beta: 1
  mobility: 1
dimension: 1
horizon: 0.2
initial:
  potential: "(q - 1)^4 / 4"
final:
  potential: "(q^2 - 1)^2 / 4"
training:
  tolerance: 0.002
  refinements: 3
  steps: 32
  paths: 1024
  batch: 256
  gradient: weighted
  density: implied
  warm_start: true
  holdout: 0.1
  network:
    hidden: [32, 32]
    plain: false
  multiplier:
    kind: polynomial
    degree: 32
    plain: false
  phases:
    - optimizer: sgd
      learning_rate: 0.02
      decay: 1
      multiplier_step: 0.5
      iterations: 2
      updates: 50
    - optimizer: adam
      learning_rate: 0.005
      decay: 0.002
      multiplier_step: 1
      iterations: 40
      updates: 200
compute:
  seed: 0
  device: cpu
  precision: float32
  backend: auto
