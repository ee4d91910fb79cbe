"""The `Evaluation` that `evaluate` returns, and the steps that build it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pyarrow as pa

from bankucb.campaign.estimation.stopping import Stopping
from bankucb.campaign.evaluate.answers import answer
from bankucb.campaign.evaluate.checks import check_drift, check_weights
from bankucb.campaign.evaluate.inputs import read_campaign
from bankucb.campaign.evaluate.report.folder import check_folder, write_files
from bankucb.campaign.evaluate.report.wording import Wording
from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.campaign.evaluate.rules.readable import Rule
from bankucb.logs.reading.history import Inspect
from bankucb.logs.reading.sources import history_paths
from bankucb.warnings import BankucbWarning


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What came of a campaign. Print it for the answers in words.

    Each table is also a file of that name. `low` and `high` are a 95% interval for one look, and
    are NaN where the data is too thin; `note` then says why.

    Attributes:
        finding: The result in one sentence, with the outcome, its usual level, which way is
            better, and any doubt that withholds "stop".
        arms: What each arm would earn if everyone got it.
        contrasts: `arm` less `versus`, with stricter intervals for all pairs and for all looks,
            and with the waves weighted by what they can tell.
        by_wave: `arms` within each wave.
        by_wave_contrasts: `contrasts` within each wave.
        by_group: `arms` within each group of `by`.
        by_group_contrasts: `contrasts` within each such group.
        policies: The value of the campaign as run, of an even split, of each rule, and of what
            is recommended, also within any budget and capacities.
        gains: The differences between those.
        personalising_pays: Whether choosing by person is shown to beat every single arm.
        rule: Who should get what: the short rule or the single arm that is expected to earn most,
            even if `personalising_pays` is false. Print it, or call `rule.table()`.
        stopping: `may_stop`, the `leader`, whether its lead is `settled`, its unsettled `rivals`,
            how many more `people`, and what going with the leader could lose (`most_behind`).
        warnings: Reasons to doubt the result.
        notes: What was read, used and left out.
    """

    finding: str
    arms: pd.DataFrame
    contrasts: pd.DataFrame
    by_wave: pd.DataFrame
    by_wave_contrasts: pd.DataFrame
    by_group: pd.DataFrame
    by_group_contrasts: pd.DataFrame
    policies: pd.DataFrame
    gains: pd.DataFrame
    personalising_pays: bool
    rule: Rule
    stopping: Stopping
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _wording: Wording = field(compare=False)
    _inputs: tuple[Path, ...] = ()
    _diagnostics: tuple[BankucbWarning, ...] = ()

    def save(self, output_dir: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write report.html and the tables, and return the report's path.

        An earlier evaluation in that folder is replaced. Other files are, only with `overwrite`.
        """
        from bankucb.campaign.evaluate.report.page import render_page  # plotting is slow to import

        folder = check_folder(output_dir, self._inputs, overwrite)
        page = render_page(self._wording, self.warnings, self.notes)
        return write_files(folder, page, self._wording, self.warnings)

    def __repr__(self) -> str:
        from bankucb.campaign.evaluate.report.console import as_text

        return as_text(self._wording)


def evaluate_request(
    request: EvaluationRequest,
    doubts: Sequence[BankucbWarning] = (),
    inspect: Inspect | None = None,
) -> Evaluation:
    """Return the evaluation of the history that `request` names, without writing any file.

    `doubts` are added to its warnings. `inspect` gets the history's tables as they were read, and
    returns those to go on with.
    """
    inputs = (*history_paths(request.history), *history_paths(request.outcomes, "outcomes"))
    if request.output_dir is not None:
        check_folder(request.output_dir, inputs, request.overwrite)
    campaign = read_campaign(request, inspect)
    pa.default_memory_pool().release_unused()  # Arrow would keep what the files' text took
    answers = answer(campaign)
    wording = Wording(campaign, answers)
    lines = [*campaign.notes, *doubts, *check_weights(answers.tables["arms"])]
    lines += check_drift(answers.stopping.leader, list(answers.drifts))
    diagnostics = tuple(line for line in lines if isinstance(line, BankucbWarning))
    return Evaluation(
        finding=wording.finding(),
        **{name: frame for name, frame in answers.tables.items() if name != "rule"},
        personalising_pays=answers.personalising_pays,
        rule=answers.rule,
        stopping=answers.stopping,
        warnings=tuple(map(str, diagnostics)),
        notes=tuple(line for line in lines if isinstance(line, str)),
        _wording=wording,
        _inputs=inputs,
        _diagnostics=diagnostics,
    )
