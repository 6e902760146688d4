# The settings of this run, written by MLBridge. To try others, train a copy of this file.
dynamics:
  kind: underdamped
  beta: 1.3
  mass: 0.6
  tau: 0.4
dimension: 2
horizon: 1.6
initial:
  potential: "sum((q + 0.5)^2)"
final:
  potential: "sum((q - 0.5)^4)"
training:
  solver: adjoint
  tolerance: 0.1
  refinements: 0
  steps: 27
  paths: 256
  batch: 256
  gradient: auto
  density: auto
  warm_start: true
  holdout: 0.1
  network:
    hidden: [8]
    plain: false
  multiplier:
    kind: auto
    plain: false
  phases:
    - optimizer: adam
      learning_rate: 0.003
      decay: 0.1
      multiplier_step: 0.5
      iterations: 3
      updates: 10
compute:
  seed: 0
  device: cpu
  precision: float32
  backend: auto
