# The settings of this run, written by MLBridge. To try others, train a copy of this file.
dynamics:
  kind: overdamped
  beta: 1.3
  mobility: 0.7
dimension: 1
horizon: 0.4
objective:
  minimise: entropy_production
initial:
  potential: "(q - 0.5)^2 + q^4 / 9"
final:
  potential: "1.5 * (q^2 - 1)^2"
training:
  solver: transport
  tolerance: 0.02
  refinements: 0
  steps: 64
  paths: 128
  batch: 128
  gradient: auto
  density: auto
  warm_start: true
  holdout: 0.1
  network:
    plain: false
  multiplier:
    kind: auto
    plain: false
  phases:
    - optimizer: newton
      learning_rate: 0
      decay: 1
      multiplier_step: 0.5
      iterations: 1
      updates: 0
compute:
  seed: 0
  device: cpu
  precision: float32
  backend: auto
