# Four particles in the plane gather into a cluster, with a double well for each pair
#
# Both ends are unchanged by rotations and exchanges, so the trained potential is built to be unchanged by them too.
dynamics:
  kind: overdamped
  beta: 1
  mobility: 1
particles: {count: 4, space: 2, centred: true}
horizon: 1
initial:
  potential: sum(q^2) / 8
final:
  potential: pairs(0.9 * (r - 4)^4 - 4 * (r - 4)^2)
