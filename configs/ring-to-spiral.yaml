# From samples to samples: a ring to a spiral, in two dimensions
#
# Each file has 2,000 generated points, blurred by normal noise of 0.08. For u uniform in (0, 1), the ring has radius 2
# and angle 2 pi u, and the spiral has radius 0.4 + 2.2 sqrt(u) and angle 3 pi sqrt(u).
#
# For a generative model, start from a Gaussian instead:  --set "initial.potential=sum(q^2) / 2"
dynamics:
  kind: overdamped
  beta: 1
  mobility: 0.25           # the noise adds a variance of 2 mobility horizon / beta
dimension: 2
horizon: 1
initial:
  samples: data/ring.csv
final:
  samples: data/spiral.csv
