"""The policies, one in each file, all with the interface that `base` defines."""
