# UCB on a Gaussian process for each arm, with an RBF kernel.
_target_: bankucb.policies.kernel_ucb.KernelUCB
length_scale: 0.866  # in multiples of the square root of the number of features
width: 0.632  # standard deviations in the bonus
ridge: 0.141  # the noise's share of the rewards' variance
landmarks: 300  # the most rounds of an arm that span its features

# tune: length_scale=tag(log, interval(0.25, 3))
# tune: width=tag(log, interval(0.1, 4))
# tune: ridge=tag(log, interval(0.01, 2))
