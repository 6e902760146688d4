# The settings of this run, written by MLBridge. To try others, train a copy of this file.
dynamics:
  kind: overdamped
  beta: 1.3
  mobility: 0.3
dimension: 1
period: 6.283185307179586
horizon: 0.4
objective:
  reference: "0.5 * cos(q)"
initial:
  potential: "-cos(q - 2.6)"
final:
  potential: "-cos(q + 2.9)"
training:
  solver: lattice
  tolerance: 0.1
  refinements: 0
  steps: 4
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
