defaults: [shared/synthetic, _self_]

_target_: bankucb.environments.linear.Linear
dim: 8
n_arms: 4
