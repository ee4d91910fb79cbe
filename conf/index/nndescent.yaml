# Approximate search with pynndescent. Each query walks its graph until the k rule stops.
name: nndescent
n_neighbors: 15  # links a point in the graph; more gives better recall and a slower build
epsilon: 0.2  # how far past its current neighbours a query looks; more gives better recall
min_points: 100  # an arm with fewer distinct points is searched exactly
audit_every: 50  # one decision in this many is checked against exact search
