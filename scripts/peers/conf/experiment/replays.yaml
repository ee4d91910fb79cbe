# @package _global_
# Randomised experiments in five batches. Features barely matter in all but the last.
cells:
  - schedule=auto dataset=social,hillstrom,actg175,ballot_secrecy,hillstrom_cost
