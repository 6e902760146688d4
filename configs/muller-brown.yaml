# The Müller-Brown landscape: from one basin to equilibrium, in two dimensions
#
# A molecule held in the shallow basin at (0.62, 0.03) is driven to the Boltzmann state of the whole landscape
# (Müller and Brown, Theoretica Chimica Acta 53, 1979), far sooner than it would cross the barriers by itself.
dynamics:
  kind: overdamped
  beta: 0.05               # kT = 20
  mobility: 0.01
dimension: 2
horizon: 1
initial:
  potential: 300 * (q1 - 0.62)^2 + 900 * (q2 - 0.03)^2
final:
  potential: >-
    - 200 * exp(-(q1 - 1)^2 - 10 * q2^2)
    - 100 * exp(-q1^2 - 10 * (q2 - 0.5)^2)
    - 170 * exp(-6.5 * (q1 + 0.5)^2 + 11 * (q1 + 0.5) * (q2 - 1.5) - 6.5 * (q2 - 1.5)^2)
    + 15 * exp(0.7 * (q1 + 1)^2 + 0.6 * (q1 + 1) * (q2 - 1) + 0.7 * (q2 - 1)^2)
