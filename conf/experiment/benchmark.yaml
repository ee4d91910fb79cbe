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
# Four rivals get their settings here, since other experiments rest on their files' defaults.
every_task: >-
  environment.shuffle_arms=true
  algorithm.boosted_trees.learning_rate=0.0775 algorithm.boosted_trees.leaf=4
  algorithm.boosted_trees.feature_share=0.6
  algorithm.linucb.alpha=0.265 algorithm.linucb.ridge=0.628 algorithm.linucb.standardize=true
  algorithm.bank_ucb.lipschitz=1.13 algorithm.bank_ucb.bonus=0.0194
  algorithm.basedb_tuned.threshold=0.632 algorithm.basedb_tuned.refinement=0.548
cells:
  - environment=bumps,cones environment.dim=2,5 ${every_task}
  - environment=smooth environment.dim=3 environment.n_arms=10 ${every_task}
  - environment=decoy,clicks,linear,heavy_tails,single_index,friedman ${every_task}
  - environment=wheel environment.delta=0.5,0.95 ${every_task}
  - dataset=rice,occupancy,eeg,${held_out} ${every_task}
