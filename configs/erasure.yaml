# Erasing a bit: two wells to one
#
# A memory holds 0 or 1 with equal chance, in the wells at -1 and 1. Whatever it held, it must end at 1.
# The cost is the divergence from free diffusion, not the work, and it does not vanish for a slow erasure.
# The example landauer finds the least work.
dynamics:
  kind: overdamped
  beta: 3
  mobility: 0.5
horizon: 1
initial:
  potential: (q^2 - 1)^2   # a barrier of 3 kT
final:
  potential: 4 * (q - 1)^2
