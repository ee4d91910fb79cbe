_target_: bankucb.environments.triangles.Triangles
bumps: 4
height: 0.25
noise: bernoulli  # or gaussian or student_t, of scale 0.5
df: 3.0  # the degrees of freedom of student_t
instance_seed: null  # null draws new signs for each replicate
season: 0.0  # the height of a wave that is added to every arm's mean alike
season_cycles: 1.0  # how many times it goes round within the horizon
drift: 0.0  # how far each arm has turned into the next by the horizon; at 1, two arms swap
