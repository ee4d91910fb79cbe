# @package _global_
# The standard suite: 20 tasks, one grid, and rivals with the settings that `tune` found for it.
defaults:
  - override /algorithm: auto
  - override /schedule: shares

rivals: [auto, auto_knn, lin_ts, kernel_ucb, neural_linear, forest_ts, square_cb, extra_trees,
         boosted_trees, linucb, bank_ucb, basedb_tuned]
replicates: 10
horizon: 10000  # or all of a shorter table
skip_missing: true
# No setting is chosen on these tables: `make tune-rivals` puts others in their place.
held_out: adult,magic,mushroom,shuttle
# These rivals' own files keep the defaults that other experiments rest on.
every_task: >-
  environment.shuffle_arms=true
cells:
  - environment=bumps,cones environment.dim=2,5 ${every_task}
  - environment=smooth environment.dim=3 environment.n_arms=10 ${every_task}
  - environment=decoy,clicks,linear,heavy_tails,single_index,friedman ${every_task}
  - environment=wheel environment.delta=0.5,0.95 ${every_task}
  - dataset=rice,occupancy,eeg,${held_out} ${every_task}
