"""Experiments and options from a user's --config-dir."""

import pytest

from bankucb import InputError
from bankucb.pipeline.config.components import Component
from bankucb.pipeline.run import plan

GLOBAL = "# @package _global_\n"


@pytest.fixture
def planned(tmp_path):
    def plan_with(files, *overrides):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / f"{name}.yaml").write_text(text)
        cells, *_ = plan(overrides, [f"hydra.searchpath=['file://{tmp_path}']"])
        return [cell.info for cell in cells]

    return plan_with


def test_an_included_experiment_inherits_settings(planned):
    text = GLOBAL + "seed: 7\nenvironment: {sigma: 0.4}\ninclude: [figure1]"
    cells = planned({"experiment/mine": text}, "experiment=mine")
    assert [(c.labels["seed"], c.config["environment"]["sigma"]) for c in cells] == [(7, 0.4)] * 4


def test_experiments_in_hydra_s_style_are_labelled_by_what_differs(planned):
    start = GLOBAL + "defaults: [override /algorithm: linucb]\n"
    sweep = "hydra: {sweeper: {params: {environment.dim: '2,3'}}}"
    files = {
        f"experiment/{name}": f"{start}algorithm: {{alpha: {alpha}}}\n{sweep}"
        for name, alpha in (("low", 0.1), ("high", 2))
    }
    found = [
        (c.labels["algorithm.alpha"], c.labels["dim"])
        for c in planned(files, "experiment=low,high")
    ]
    assert found == [(0.1, 2), (0.1, 3), (2, 2), (2, 3)]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("experiment/mine", "cells: [seed=1]", "@package _global_"),
        ("experiment/mine", GLOBAL + "cells: seed=1", "list of lines"),
        ("experiment/mine", GLOBAL + "cells: [{seed: 1}]", "list of lines"),
        ("experiment/mine", GLOBAL + "include: [mine]", "includes itself"),
        ("environment/mine", "_target_: argparse.Namespace", "n_arms, dim and sigma"),
        (
            "algorithm/mine",
            "{_target_: fractions.Fraction, numerator: x}",
            "Fraction raised ValueError",
        ),
        ("algorithm/mine", "_target_: nowhere.Policy", "PYTHONPATH"),
    ],
)
def test_mistakes_in_a_file_are_named(planned, name, text, words):
    with pytest.raises(InputError, match=words):
        planned({name: text}, name.replace("/", "="))


def test_targets_inside_lists_are_built_and_fingerprinted():
    part = {"_target_": "fractions.Fraction", "numerator": 3}
    component = Component.from_config(
        "algorithm", {"_target_": "argparse.Namespace", "parts": [part]}
    )
    assert component.build().parts == [3]
    assert "fractions.Fraction" in component.targets()
