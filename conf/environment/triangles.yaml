_target_: bankucb.environments.triangles.Triangles
bumps: 4
height: 0.25
instance_seed: null  # null draws new signs for each replicate
