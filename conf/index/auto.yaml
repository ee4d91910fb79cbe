# Exact search, until an arm has 100,000 points in 14 or more dimensions; then pynndescent.
# nndescent.yaml explains the other settings, which apply only from then on.
name: auto
n_neighbors: 15
epsilon: 0.2
min_points: 100
audit_every: 50
