# @package _global_
# One grid for all dimensions, so that only the policy's response to them shows.
cells:
  - environment.contexts=clustered,manifold environment.intrinsic_dim=2 environment.dim=4,8,16,32,64
    schedule=explicit schedule.grid=[330,1478,3870,7015,10000]
    algorithm=bank_ucb,basedb,basedb_tuned,ucbogram
  - environment.contexts=sphere environment.intrinsic_dim=3 environment.dim=4,8,16,32,64
    schedule=explicit schedule.grid=[330,1478,3870,7015,10000]
    algorithm=bank_ucb,basedb,basedb_tuned,ucbogram
