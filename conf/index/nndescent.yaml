# Approximate search with pynndescent.
name: nndescent
