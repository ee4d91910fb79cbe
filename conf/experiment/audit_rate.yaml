# @package _global_
# Both tasks are Lipschitz with margin exponent 1, and the grid and the policies are told so.
cells:
  - environment=smooth schedule=paper schedule.alpha=1 algorithm=bank_ucb,basedb_tuned
    horizon=1000,3000,10000,30000,100000
  - environment=smooth schedule=paper schedule.alpha=1 algorithm=bank_ucb,basedb_tuned
    horizon=300000,1000000 replicates=10
  - environment=triangles schedule=paper schedule.alpha=1 algorithm=bank_ucb algorithm.lipschitz=2
    horizon=1000,3000,10000,30000,100000
  - environment=triangles schedule=paper schedule.alpha=1 algorithm=bank_ucb algorithm.lipschitz=2
    horizon=300000,1000000 replicates=10
  - environment=triangles schedule=paper schedule.alpha=1 algorithm=basedb_tuned
    horizon=1000,3000,10000,30000,100000
  - environment=triangles schedule=paper schedule.alpha=1 algorithm=basedb_tuned
    horizon=300000,1000000 replicates=10
