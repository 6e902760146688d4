# A dragged trap: the least work, with the trap's centre as the only knob
#
# Schmiedl and Seifert (2007) found the answer: the centre jumps at both ends and moves evenly in between. It takes a
# work of k d^2 / (2 + k mobility horizon) = 3.6, where the linear ramp takes 4.09.
constants:
  k: 2.5
dynamics:
  kind: overdamped
  beta: 1.5
  mobility: 0.8
horizon: 1
objective:
  minimise: work
controls:
  potential: k * (q - c)^2 / 2
  knobs:
    c: {from: 0, to: 2.4}
