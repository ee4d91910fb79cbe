_target_: bankucb.policies.knn_ucb.KnnUCB
theta: 2.0  # weighs the noise term
phi: 1.0  # weighs the radius

# tune: theta=tag(log, interval(0.01, 4))
# tune: phi=tag(log, interval(0.03, 10))
