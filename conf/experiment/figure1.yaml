# @package _global_
cells:
  - environment=bumps,cones environment.dim=2 algorithm=bank_ucb,basedb schedule=published
