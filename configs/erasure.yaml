# Erasing a bit: two wells to one
#
# A memory holds 0 or 1 with equal chance, in the wells at -1 and 1. Whatever it held, it must end at 1.
dynamics:
  kind: overdamped
  beta: 3
  mobility: 0.5
horizon: 1                 # shorter erasures cost more
initial:
  potential: (q^2 - 1)^2   # a barrier of 3 kT
final:
  potential: 4 * (q - 1)^2
