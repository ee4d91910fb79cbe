# Greedy play on extremely randomised trees, fitted to each arm's own rounds.
_target_: bankucb.policies.extra_trees.ExtraTrees
trees: 50
leaf: 1  # the fewest rounds in a leaf
leaf_growth: 0.0  # a leaf also holds this times the square root of the arm's rounds
feature_share: 0.6  # of the features, that each split may choose from

# tune: leaf=tag(log, int(interval(1, 8)))
# tune: feature_share=0.3,0.6,1.0
