# @package _global_
# Settings around those chosen for each rival. `make tune-rivals` names the tables: those of
# tuning_tables. The lowest geometric mean of regret wins. Within 2% of it, boosted trees took the
# cheapest setting, and the wide extra-trees the one least like the other extra-trees, since each
# table is compared with its best rival.
seed: 1000
replicates: 2
cells:
  - algorithm=extra_trees algorithm.leaf=1,2 algorithm.feature_share=0.33,1.0
  - algorithm=extra_trees algorithm.trees=50,150 algorithm.feature_share=0.6
  - algorithm=extra_trees algorithm.trees=150 algorithm.feature_share=0.33
  - algorithm=extra_trees_wide algorithm.leaf_growth=0.25,0.5 algorithm.feature_share=0.33,1.0
  - algorithm=boosted_trees algorithm.trees=50 algorithm.leaf=3,10 algorithm.feature_share=0.3,1.0
  - algorithm=boosted_trees algorithm.trees=50 algorithm.leaf=1
  - algorithm=boosted_trees algorithm.trees=50 algorithm.depth=3,8
  - algorithm=boosted_trees algorithm.trees=50 algorithm.learning_rate=0.05,0.25
  - algorithm=boosted_trees algorithm.trees=150 algorithm.learning_rate=0.05
  - algorithm=boosted_trees algorithm.trees=150 algorithm.depth=5,8
  - algorithm=boosted_trees algorithm.trees=300
  - algorithm=square_cb algorithm.model=boosted,extra algorithm.greed=10,100
  - algorithm=square_cb algorithm.model=boosted algorithm.greed=3,30
