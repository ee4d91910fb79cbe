defaults: [shared/synthetic, _self_]

_target_: bankucb.environments.linear.SingleIndex
dim: 8
n_arms: 3
