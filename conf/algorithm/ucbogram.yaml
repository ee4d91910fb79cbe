_target_: bankucb.policies.ucbogram.UCBogram
per_axis: null  # bins an axis; null is (T / ln T)^(1 / (2 + d)), rounded
exploration: 2.0  # UCB1's constant

# tune: exploration=tag(log, interval(0.003, 4))
