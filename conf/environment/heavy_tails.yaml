# `linear`, with noise of infinite variance.
defaults: [linear, _self_]

dim: 4
noise: student_t
df: 2.0
sigma: 0.5
