"""Hydra configuration, shipped as `bankucb.conf`. Hydra imports this before it reads a file."""

from importlib.resources import files

import yaml
from hydra.core.config_store import ConfigStore

# `experiment=tuning/NAME` runs the lines of audit_tuning.yaml that sweep this key.
TUNING_PARTS = {
    "lipschitz": "algorithm.lipschitz",
    "sigma": "algorithm.sigma",
    "alpha": "schedule.alpha",
    "scaling": "environment.scaling",
    "noise": "environment.sigma",
}


def _register_tuning_parts() -> None:
    study = yaml.safe_load((files(__name__) / "experiment/audit_tuning.yaml").read_bytes())
    for name, key in TUNING_PARTS.items():
        part = study | {"cells": [line for line in study["cells"] if f" {key}=" in line]}
        ConfigStore.instance().store(name, part, group="experiment/tuning", package="_global_")


_register_tuning_parts()
