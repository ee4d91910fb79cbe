_target_: tree_rivals.GreedyExtraTrees
trees: 50
leaf: 2
feature_share: 1.0
