# @package _global_
# The parts of AutoBandit that are there for real experiments.
cells:
  - schedule=auto dataset=hillstrom,actg175,hillstrom_cost algorithm=auto
  - schedule=auto dataset=hillstrom,actg175,hillstrom_cost algorithm=auto_ablated algorithm.without=means,modifiers,thompson
