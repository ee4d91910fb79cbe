_target_: tree_rivals.GreedyExtraTrees
trees: 50
leaf: 1
feature_share: 0.6
