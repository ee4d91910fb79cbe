"""Configuration, runner, result store and commands: the only part that knows Hydra."""
