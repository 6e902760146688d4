# The settings of this run, written by MLBridge. To try others, train a copy of this file.
dynamics:
  kind: overdamped
  beta: 1.3
  mobility: 0.7
dimension: 6
shape: [2, 3]
horizon: 0.8
initial:
  potential: "sum(q^2)"
final:
  samples: "final.npy"
training:
  solver: matching
  tolerance: 0.1
  refinements: 0
  steps: 6
  paths: 256
  batch: 64
  gradient: auto
  density: forward
  warm_start: true
  holdout: 0.1
  network:
    kind: convolutional
    hidden: [2, 3]
    time_frequencies: 2
    average: 0.99
    plain: false
  multiplier:
    kind: auto
    plain: false
  phases:
    - optimizer: adam
      learning_rate: 0.01
      decay: 1
      multiplier_step: 0.5
      iterations: 2
      updates: 30
compute:
  seed: 0
  device: cpu
  precision: float32
  backend: auto
