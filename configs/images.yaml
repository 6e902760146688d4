# From noise to images: discs and crosses of 12 by 12 pixels
#
# The file has 2,000 generated images, one a row, with pixels from -1 to 1. docs/images.md has the lines that make it.
dynamics:
  sigma: 1
horizon: 1
shape: [12, 12]            # which makes the network convolutional
initial:
  potential: sum(q^2) / 2
final:
  samples: data/shapes.npz
training:                  # a small network and a short schedule; the defaults are larger and take longer
  network: {hidden: [16, 32]}
  phases:
    - {optimizer: adam, learning_rate: 0.004, decay: 0.02, iterations: 8, updates: 300}
