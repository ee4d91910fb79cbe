_target_: tree_rivals.GreedyExtraTrees
trees: 50
leaf: 1
leaf_growth: 0.25  # a leaf holds this times the square root of the arm's rounds
feature_share: 1.0
