# Transition paths between the two deepest wells of the Müller-Brown landscape
#
# The landscape is the molecule's own, so the cost is the divergence from its natural motion, and the paths are those
# by which it would cross unaided in this time. `evaluate` draws them in report/landscape.png.
constants:                 # an entry for each of the landscape's four terms
  A: [-200, -100, -170, 15]
  a: [-1, -1, -6.5, 0.7]
  b: [0, 0, 11, 0.6]
  c: [-10, -10, -6.5, 0.7]
  x: [1, 0, -0.5, -1]
  y: [0, 0.5, 1.5, 1]
dynamics:
  kind: overdamped
  beta: 0.1                # kT = 10, so the higher saddle lies 10.6 kT above the first well
  mobility: 1
dimension: 2
horizon: 0.03
objective:
  reference: sum(A * exp(a * (q1 - x)^2 + b * (q1 - x) * (q2 - y) + c * (q2 - y)^2))
initial:
  potential: 800 * ((q1 + 0.56)^2 + (q2 - 1.44)^2)
final:
  potential: 800 * ((q1 - 0.62)^2 + (q2 - 0.03)^2)
