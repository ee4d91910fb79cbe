defaults: [shared/synthetic, _self_]

_target_: bankucb.environments.decoy.Decoy
n_arms: 5  # the decoy, and the arms with a peak
width: 0.2  # of each peak
