# A driven ring: a constant force pushes a colloid round a ring with two wells, which a given protocol deepens
#
# There is nothing to train: run `mlbridge evaluate` on this file. The force has no potential on a ring, so it belongs
# to the dynamics. It keeps doing work, and producing entropy, however long the horizon is.
dynamics:
  kind: overdamped
  beta: 1.5
  mobility: 0.8
  force: 2
period: 2 * pi
horizon: 4
protocol:
  potential: -(t / 4) * (1.2 * cos(2 * q) + 0.4 * cos(q))
