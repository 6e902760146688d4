# The posterior of a logistic regression, on 300 generated patients
#
# q1 is the intercept, and the others are the effects of the columns of X. docs/posteriors.md has the lines that make the table.
constants:
  X: {table: data/trial.csv, columns: [dose, age, weight]}
  y: {table: data/trial.csv, columns: [cured]}
  s: 2.5                   # the spread of each coefficient's normal prior
dynamics:
  kind: overdamped
  beta: 1
  mobility: 1
dimension: 4
horizon: 1
initial:
  potential: sum(q^2) / 2
final:                     # minus the log prior, with its constant, and minus the log likelihood
  potential: sum((q / s)^2 / 2 + log(s * sqrt(2 * pi))) + sum(softplus((1 - 2 * y) * (q[0] + X @ q[1:])))
