# @package _global_
# The protocol of papers on tree bandits: 10,000 shuffled rows, refitted whenever ceil(8 ln t) rises.
cells:
  - schedule=logarithmic dataset=adult,magic,shuttle horizon=10000
  - schedule=logarithmic dataset=mushroom
