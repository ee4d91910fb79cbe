import pytest

from bankucb import BaNkUCB, BaSEDB, InputError
from bankucb.pipeline.config.components import Component


def policy(**settings):
    return Component.from_config("algorithm", {"_target_": "bankucb.BaNkUCB", **settings})


def test_a_null_takes_whatever_is_offered_under_its_name():
    assert policy(bonus=None).build(n_arms=2, bonus=0.25).bonus == 0.25
    assert policy(bonus=0.5).build(n_arms=2, bonus=0.25).bonus == 0.5


def test_a_null_that_nothing_answers_must_suit_the_parameter():
    policy(seed=None).build(n_arms=2)
    with pytest.raises(InputError, match=r"algorithm\.bonus cannot be None"):
        policy(bonus=None).build(n_arms=2)
    with pytest.raises(InputError, match=r"Did you mean algorithm\.bonus"):
        policy(bonos=None)


def test_a_label_is_a_name_and_still_reaches_a_constructor_that_keeps_any_keyword():
    assert (policy(label="Ours").label, policy(label="Ours").settings) == ("Ours", {})
    anything = Component.from_config("algorithm", {"_target_": "argparse.Namespace", "label": "A"})
    assert anything.label == anything.build().label == "A"


def test_a_class_is_recognised_by_any_of_its_paths():
    assert policy().builds(BaNkUCB)
    assert not policy().builds(BaSEDB)
