"""Each key is declared once, and all that lists keys is held to the declarations."""

import ast
import runpy

import pytest

import bankucb
from bankucb._support.keys import keys_of
from bankucb._support.signatures import keyword_parameters
from bankucb.campaign.assign.request import WaveRequest
from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.campaign.folder.keys import as_text, read_keys
from bankucb.campaign.plan.request import PlanRequest
from bankucb.campaign.spec import REMEMBERED, Spec


def test_the_configs_and_the_reference_page_are_up_to_date(project):
    texts = runpy.run_path(project / "scripts/write_keys.py")["texts"]()
    assert len(texts) == 4
    for name, text in texts.items():
        assert (project / name).read_text("utf-8") == text, "Run: make keys"


@pytest.mark.parametrize(
    ("function", "settings"),
    [
        (bankucb.assign, WaveRequest),
        (bankucb.evaluate, EvaluationRequest),
        (bankucb.plan, PlanRequest),
    ],
)
def test_a_function_s_arguments_are_its_command_s_keys(function, settings):
    arguments, keys = keyword_parameters(function), keys_of(settings)
    assert arguments.keys() - keys.keys() == {"verbose"}
    if function is not bankucb.plan:  # which takes the rest as **keys
        assert keys.keys() <= arguments.keys()
    for name in arguments.keys() & keys.keys():
        assert arguments[name].default in (None, arguments[name].empty, keys[name].default)


def test_campaign_yaml_gives_back_what_it_remembers(tmp_path):
    keys = {"arms": ["no", "007"], "id": "007", "seed": 3, "budget": 0.5, "subtract_cost": True}
    keys |= {"eligible": {"007": "may"}, "columns": {"sent": "day"}, "accept": ["repeats"]}
    text = as_text(Spec(**keys, block="ward"))
    (tmp_path / "campaign.yaml").write_text(text, "utf-8")
    assert read_keys(tmp_path) == (keys, [])
    assert all(key.help in text for key in REMEMBERED.values())


def imports_under(folder):
    trees = (ast.parse(file.read_bytes()) for file in folder.rglob("*.py"))
    nodes = (node for tree in trees for node in ast.walk(tree))
    return {node.module for node in nodes if isinstance(node, ast.ImportFrom)}


def test_a_campaign_needs_no_pipeline_and_its_folder_knows_no_command(project):
    campaign = project / "src/bankucb/campaign"
    assert not [name for name in imports_under(campaign) if name.startswith("bankucb.pipeline")]
    commands = tuple(f"bankucb.campaign.{name}" for name in ("plan", "assign", "evaluate"))
    assert "bankucb.campaign.spec" in (imported := imports_under(campaign / "folder"))
    assert not [name for name in imported if name.startswith(commands)]
