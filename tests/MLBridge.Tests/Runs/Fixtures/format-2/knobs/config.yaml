# The settings of this run, written by MLBridge. To try others, train a copy of this file.
constants:
  k: 2.5
dynamics:
  kind: overdamped
  beta: 1.5
  mobility: 0.8
dimension: 1
horizon: 1
objective:
  minimise: work
controls:
  potential: "k * (q - c)^2 / 2"
  knobs:
    c:
      from: 0
      to: 2.4
training:
  solver: knobs
  tolerance: 0.01
  refinements: 2
  steps: 128
  paths: 8192
  batch: 512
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
      learning_rate: 0.003
      decay: 1
      multiplier_step: 1
      iterations: 6
      updates: 100
    - optimizer: newton
      learning_rate: 0.003
      decay: 0.1
      multiplier_step: 0.6
      iterations: 14
      updates: 100
compute:
  seed: 0
  device: cpu
  precision: float32
  backend: auto
