# A funnel in five dimensions, whose width changes with its first coordinate
#
# q1 is normal with the deviation 2, and the others are normal with the variance exp(q1), as in Neal's funnel
# (Annals of Statistics 31, 2003). log Z is 5.288.
dynamics:
  kind: overdamped
  beta: 1
  mobility: 1
dimension: 5
horizon: 1
initial:
  potential: sum(q^2) / 2
final:
  potential: q1^2 / 8 + 2 * q1 + sum(q[1:]^2) * exp(-q1) / 2
