# Round an obstacle, on both sides
#
# Each unit of time on the obstacle costs up to 80 nats. It lies a little above the straight way, so most paths pass
# below it. The report gives the divergence and the state cost apart.
dynamics:
  kind: overdamped
  beta: 2
  mobility: 0.8
dimension: 2
horizon: 1.5
objective:
  state_cost: 80 * exp(-3 * (q1^2 + (q2 - 0.1)^2))
initial:
  potential: 3 * ((q1 + 2)^2 + q2^2)
final:
  potential: 3 * ((q1 - 2)^2 + q2^2)
