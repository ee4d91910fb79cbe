_target_: bankucb.policies.basedb_tuned.TunedBaSEDB
sigma: null  # null is the environment's noise level
threshold: 0.5  # the constant in the elimination width
refinement: 1.0  # multiplies the number of bins

# tune: threshold=tag(log, interval(0.1, 4))
# tune: refinement=tag(log, interval(0.03, 10))
