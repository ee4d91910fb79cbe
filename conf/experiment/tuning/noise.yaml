# @package _global_
cells:
  - environment=bumps,cones environment.sigma=0.3,0.5,1
    algorithm=bank_ucb,basedb,basedb_tuned,ucbogram
