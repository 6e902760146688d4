# A time course of cells that branch into two types, from one table
#
# The table has 500 generated cells on each of the days 0, 1, 2 and 4; no cell is seen twice. With x, y and z for
# maturity, lineage and marker, they begin normal about 0, with the deviations 0.25, 0.2 and 0.2, and move by
#     dx = dt + 0.25 dw,   dy = (x y / 2 - y^3 / 2 + 0.04) dt + 0.25 dw,   dz = (y^2 / 2 - z) dt + 0.25 dw.
# A cell with x > 1.5 is a neuron if y > 0.5, and glia if y < -0.5. The others are progenitors.
#
# After training:  mlbridge fates RUN --from data/branching.csv --labels type
dynamics:
  sigma: 0.25              # the noise adds a variance of sigma^2 in each unit of time
snapshots:
  table: data/branching.csv
  time: day
  id: cell
