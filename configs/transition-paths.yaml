# Transition paths between the two deepest wells of the Müller-Brown landscape
#
# The landscape is the molecule's own, so the cost is the divergence from its natural motion, and the paths are those
# by which it would cross unaided in this time. `evaluate` draws them in report/landscape.png.
dynamics:
  kind: overdamped
  beta: 0.1                # kT = 10, so the higher saddle lies 10.6 kT above the first well
  mobility: 1
dimension: 2
horizon: 0.03
objective:
  reference: >-
    - 200 * exp(-(q1 - 1)^2 - 10 * q2^2)
    - 100 * exp(-q1^2 - 10 * (q2 - 0.5)^2)
    - 170 * exp(-6.5 * (q1 + 0.5)^2 + 11 * (q1 + 0.5) * (q2 - 1.5) - 6.5 * (q2 - 1.5)^2)
    + 15 * exp(0.7 * (q1 + 1)^2 + 0.6 * (q1 + 1) * (q2 - 1) + 0.7 * (q2 - 1)^2)
initial:
  potential: 800 * ((q1 + 0.56)^2 + (q2 - 1.44)^2)
final:
  potential: 800 * ((q1 - 0.62)^2 + (q2 - 0.03)^2)
