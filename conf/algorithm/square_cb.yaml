# Inverse-gap weighting of trees' estimates.
_target_: bankucb.policies.square_cb.SquareCB
model: extra  # the estimates of extra_trees; or boosted, for those of boosted_trees
greed: 72.1  # the larger, the less it explores

# tune: greed=tag(log, interval(1, 300))
# tune: model=extra,boosted
