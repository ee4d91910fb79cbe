# Inverse-gap weighting of trees' estimates.
_target_: bankucb.policies.square_cb.SquareCB
model: boosted  # the estimates of boosted_trees; or extra, for those of extra_trees
greed: 30.0  # the larger, the less it explores

# tune: greed=tag(log, interval(1, 300))
# tune: model=extra,boosted
