# A rotor with three wells, turned from one to the next across the cut at pi
#
# The angle wraps round, so the short way from 2 pi / 3 to -2 pi / 3 is a third of a turn forward.
dynamics:
  kind: overdamped
  beta: 1.5
  mobility: 0.6
period: 2 * pi
horizon: 1.2
objective:
  reference: -2 * cos(3 * q)
initial:
  potential: -8 * cos(q - 2 * pi / 3)
final:
  potential: -8 * cos(q + 2 * pi / 3)
