"""Evaluating in a campaign's folder: its waves, or another history under its keys."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.campaign.evaluate.result import Evaluation, evaluate_request
from bankucb.campaign.folder import checks
from bankucb.campaign.folder.keys import merged
from bankucb.campaign.folder.store import Folder, open_folder
from bankucb.errors import InputError
from bankucb.logs.reading.sources import history_paths


def evaluate_in_campaign(given: Mapping[str, Any]) -> tuple[Evaluation, Path]:
    """Evaluate a campaign folder's waves, write the report, and return the result and its path.

    `given` are the settings that the user passed. A `history` among them replaces the waves.
    """
    with open_folder(given["campaign"]) as folder:
        request = _request(folder, given)
        if request.history is None:
            result = _evaluate_waves(folder, request)
        else:
            result = evaluate_request(request, folder.warnings(request))
        return result, result.save(str(request.output_dir), request.overwrite)


def _evaluate_waves(folder: Folder, request: EvaluationRequest) -> Evaluation:
    folder = checks.check_whole(folder, request)
    checks.check_unchanged(folder, folder.keys, request)
    if not folder.waves:
        raise InputError(f"{folder.path} has no wave yet. Start with bankucb-assign.")
    costs = [] if request.worth is None else checks.check_costs(folder, request.cost)
    return evaluate_request(
        replace(request, history=folder.waves),
        [*folder.warnings(request), *costs],
        partial(checks.as_assigned, folder, options=request),
    )


def _request(folder: Folder, given: Mapping[str, Any]) -> EvaluationRequest:
    """Return the evaluation's settings: the user's, and for the rest the folder's that apply."""
    keys = merged(folder.keys, given)
    if keys.get("subtract_cost"):
        keys.setdefault("worth", 1.0)
    if "worth" not in keys and "budget" not in keys:
        keys["cost"] = given.get("cost")  # without either, the folder's costs change no figure
    if "history" in given or "looks" in given:
        keys["planned"] = given.get("planned")
    name = "evaluation"
    if "history" in keys:
        name = f"{next((path.stem for path in history_paths(keys['history'])), 'other')}_{name}"
    request = EvaluationRequest.of(keys, output_dir=keys.get("output_dir") or folder.path / name)
    return request.without_events() if request.outcomes is None else request
