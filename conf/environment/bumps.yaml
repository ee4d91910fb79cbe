defaults: [shared/synthetic, _self_]

_target_: bankucb.environments.bumps.Bumps
balls: 6
radius: 0.6
height: 0.6
