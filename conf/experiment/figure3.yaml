# @package _global_
cells:
  - environment=bumps,cones environment.dim=3,4,5 algorithm=bank_ucb,basedb schedule=published
