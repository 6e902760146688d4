# The settings of this run, written by MLBridge. To try others, train a copy of this file.
dynamics:
  kind: overdamped
  beta: 1.3
  mobility: [0.3, 0.9]
dimension: 2
period: [null, 6.283185307179586]
horizon: 0.6
objective:
  reference: "(q1^2 - 0.5)^2 + 0.5 * t * cos(q2)"
initial:
  potential: "(q1 + 0.5)^2 - cos(q2 - 2.6)"
final:
  potential: "(q1 - 0.5)^2 - cos(q2 + 2.9)"
training:
  solver: policy
  tolerance: 0.1
  refinements: 0
  steps: 40
  paths: 512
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
      iterations: 3
      updates: 20
compute:
  seed: 0
  device: cpu
  precision: float32
  backend: auto
