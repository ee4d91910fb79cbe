"""From a command line to composed configs: the only part that knows Hydra."""
