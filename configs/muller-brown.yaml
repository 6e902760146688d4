# The Müller-Brown landscape: from one basin to equilibrium, in two dimensions
#
# A molecule held in the shallow basin at (0.62, 0.03) is driven to the Boltzmann state of the whole landscape
# (Müller and Brown, Theoretica Chimica Acta 53, 1979), far sooner than it would cross the barriers by itself.
constants:                 # an entry for each of the landscape's four terms
  A: [-200, -100, -170, 15]
  a: [-1, -1, -6.5, 0.7]
  b: [0, 0, 11, 0.6]
  c: [-10, -10, -6.5, 0.7]
  x: [1, 0, -0.5, -1]
  y: [0, 0.5, 1.5, 1]
dynamics:
  kind: overdamped
  beta: 0.05               # kT = 20
  mobility: 0.01
dimension: 2
horizon: 1
initial:
  potential: 300 * (q1 - 0.62)^2 + 900 * (q2 - 0.03)^2
final:
  potential: sum(A * exp(a * (q1 - x)^2 + b * (q1 - x) * (q2 - y) + c * (q2 - y)^2))
