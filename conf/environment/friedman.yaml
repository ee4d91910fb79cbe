defaults: [shared/synthetic, _self_]

_target_: bankucb.environments.friedman.Friedman
dim: 5
sigma: 1.0
