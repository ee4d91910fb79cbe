# Greedy play on gradient-boosted trees, fitted to each arm's own rounds.
_target_: bankucb.policies.boosted_trees.BoostedTrees
trees: 150
learning_rate: 0.1
depth: 5
leaf: 3  # the fewest rounds in a leaf
feature_share: 0.3  # of the features, that each split may choose from

# tune: learning_rate=tag(log, interval(0.02, 0.3))
# tune: leaf=tag(log, int(interval(1, 20)))
# tune: depth=range(2, 9)
# tune: feature_share=0.3,0.6,1.0
