# The settings of this run, written by MLBridge. To try others, train a copy of this file.
dynamics:
  kind: overdamped
  beta: 1.5
  mobility: 0.6
dimension: 1
period: 6.283185307179586
horizon: 1.2
objective:
  reference: "-2 * cos(3 * q)"
initial:
  potential: "-8 * cos(q - 2 * pi / 3)"
final:
  potential: "-8 * cos(q + 2 * pi / 3)"
training:
  solver: lattice
  tolerance: 0.05
  refinements: 0
  steps: 12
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
      iterations: 4
      updates: 0
compute:
  seed: 0
  device: cpu
  precision: float32
  backend: auto
