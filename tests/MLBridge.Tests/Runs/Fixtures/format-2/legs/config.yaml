# The settings of this run, written by MLBridge. To try others, train a copy of this file.
dynamics:
  kind: overdamped
  beta: 1.3
  mobility: 0.7
dimension: 2
horizon: 0.4
initial:
  samples: "initial.npy"
via:
  - time: 0.25
    samples: "via.0.npy"
final:
  samples: "final.npy"
training:
  solver: auto
  refinements: 0
  paths: 256
  batch: 64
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
      decay: 1
      multiplier_step: 0.5
      iterations: 2
      updates: 10
compute:
  seed: 0
  device: cpu
  precision: float32
  backend: auto
