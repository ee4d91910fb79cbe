defaults: [shared/synthetic, _self_]

_target_: bankucb.environments.cones.Cones
