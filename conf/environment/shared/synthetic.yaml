# @package environment
dim: 2
sigma: 0.1  # the scale of the noise
noise: gaussian  # or student_t, bernoulli
df: 3.0  # the degrees of freedom of student_t
rates: [0.0, 1.0]  # with Bernoulli noise, the range that the means are mapped onto
contexts: uniform  # or clustered, sphere, ball, manifold
intrinsic_dim: null  # the dimension in which contexts and means are defined; null is all of them
irrelevant: 0  # how many of the dim features are pure noise
instance_seed: null  # null draws a new instance for each replicate
season: 0.0  # the height of a wave that is added to every arm's mean alike
season_cycles: 1.0  # how many times it goes round within the horizon
drift: 0.0  # how far each arm has turned into the next by the horizon; at 1, two arms swap
