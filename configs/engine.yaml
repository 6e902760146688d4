# A heat engine: the cycle of a trap's stiffness that gives out the most work between a hot and a cold bath
#
# The bath has kT = 2.5 for half of each cycle, and then kT = 1. The best cycle widens the trap while it is hot.
constants:
  duration: 2.5
dynamics:
  kind: overdamped
  beta: 1 / (1.75 + 0.75 * sign(duration / 2 - t))
  mobility: 0.6
horizon: duration
objective:
  minimise: work
controls:
  potential: k * q^2 / 2
  cycle: true
  knobs:
    k: {min: 1.5, max: 8}
