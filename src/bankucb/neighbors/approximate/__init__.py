"""The approximate index: a pynndescent graph."""
