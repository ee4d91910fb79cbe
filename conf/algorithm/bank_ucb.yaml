# BaNk-UCB: upper confidence bounds from an adaptive number of nearest neighbours.
_target_: bankucb.policies.bank_ucb.BaNkUCB
lipschitz: 1.0  # L: how fast a mean reward may change with distance
sigma: null  # the noise level of the rewards; null takes the environment's
bonus: 1.0  # multiplies the whole exploration bonus; 1 is the paper's rule
arm_ties: random  # or first: the lowest-numbered of the best arms
distance_ties: earlier  # or later: which of two equally distant rounds counts as nearer

# tune: lipschitz=tag(log, interval(0.03, 10))
# tune: bonus=tag(log, interval(0.01, 2))
