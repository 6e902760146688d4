# A tilted double well: the least work to carry a particle over a barrier, with two knobs that have limits
#
# The best protocol lowers the barrier as far as it may, tilts the wells, and raises the barrier again.
dynamics:
  kind: overdamped
  beta: 1.5
  mobility: 0.7
horizon: 2
objective:
  minimise: work
controls:
  potential: 2 * q^4 - 2 * barrier * q^2 - tilt * q
  knobs:
    barrier: {from: 2, to: 2, min: 1, max: 3}
    tilt: {from: -2, to: 2, min: -4, max: 4}
