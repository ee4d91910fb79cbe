# Greedy play on gradient-boosted trees, fitted to each arm's own rounds.
_target_: bankucb.policies.boosted_trees.BoostedTrees
trees: 150
learning_rate: 0.1
depth: 5
leaf: 3  # the fewest rounds in a leaf
feature_share: 0.3  # of the features, that each split may choose from
