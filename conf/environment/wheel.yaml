defaults: [shared/synthetic, _self_]

_target_: bankucb.environments.wheel.Wheel
delta: 0.5  # the radius beyond which one arm earns 50
sigma: 0.01
contexts: ball
