# Thompson sampling on a bootstrapped forest for each arm.
_target_: bankucb.policies.forest_ts.ForestTS
scale: 0.0999  # multiplies the spread of the trees' predictions; 0 is greedy
trees: 40
leaf: 1  # the fewest rounds in a leaf
feature_share: 0.95  # of the features, that each split may choose from

# tune: scale=tag(log, interval(0.05, 2))
# tune: leaf=tag(log, int(interval(1, 8)))
# tune: feature_share=interval(0.2, 1.0)
