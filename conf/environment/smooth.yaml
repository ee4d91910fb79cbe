defaults: [shared/synthetic, _self_]

_target_: bankucb.environments.smooth.Smooth
n_arms: 2
lipschitz: 1.0
alpha: 1.0  # the margin exponent, in (0, 1]
