"""Assigning one wave: read the history and the batch, learn, draw within the limits, and write."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from tqdm import tqdm

from bankucb._support.arrays import Floats
from bankucb._support.text import counted
from bankucb.campaign.assign import learning
from bankucb.campaign.assign.clusters import Clusters
from bankucb.campaign.assign.evidence import read_evidence
from bankucb.campaign.assign.learning import MakePolicy, PolicyScores
from bankucb.campaign.assign.limit_keys import StatedLimits, read_limits
from bankucb.campaign.assign.matching import encode_shared
from bankucb.campaign.assign.output import (
    Decisions,
    check_destination,
    check_unassigned,
    own_columns,
    write_assigned,
)
from bankucb.campaign.assign.request import Sending, WaveRequest, read_send_dates
from bankucb.campaign.assign.rollout import describe_shortfall, follow_rule, read_as_learned
from bankucb.campaign.assign.summary import (
    check_cost_unit,
    describe_limits,
    describe_rewards,
    per_arm,
)
from bankucb.campaign.consent import check_forgotten, check_reversed, drop_repeated_addresses
from bankucb.campaign.costs import check_free_columns
from bankucb.campaign.draw.allocation import allocate, check_feasible
from bankucb.campaign.draw.goals import Claim
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.rule import StoredRule, load_rule
from bankucb.campaign.spec import BALANCED
from bankucb.datasets.scaling import scale
from bankucb.errors import InputError, SettingError
from bankucb.logs.design import read_blocks, read_clusters
from bankucb.logs.diagnostics.repeats import check_batch
from bankucb.logs.diagnostics.seasons import check_levels
from bankucb.logs.diagnostics.suite import diagnose
from bankucb.logs.features.categories import with_effects
from bankucb.logs.log import Log, design_effect
from bankucb.logs.propensities import read_log
from bankucb.logs.reading.history import History, Inspect, read_history
from bankucb.logs.reading.options import DesignKeys
from bankucb.logs.reading.sources import history_paths, read_named_table
from bankucb.tables.columns import RawTable
from bankucb.tables.encoding.features import Encoded, assemble, describe
from bankucb.warnings import LimitWarning, PropensityWarning, Remark

MIN_ROWS_FOR_BAR = 50_000  # fewer take only a few seconds
# Each step's rough part of the time, in percent.
_STEPS = {"checking": 12, "learning": 3, "scoring": 40, "drawing": 20, "writing": 25}


class Progress:
    """One progress bar over the steps of a large wave."""

    def __init__(self, bar: tqdm) -> None:
        self._bar = bar
        self._start, self._length = 0, 0

    def begin(self, step: str) -> None:
        self._start, self._length = self._start + self._length, _STEPS[step]
        self._bar.n = self._start
        self._bar.set_description_str(step)

    def advance(self, part_of_step: float) -> None:
        self._bar.update(self._start + part_of_step * self._length - self._bar.n)


@contextmanager
def progress_bar(is_shown: bool) -> Iterator[Progress]:
    with tqdm(
        desc="checking",
        total=100,
        disable=not is_shown,
        leave=False,
        mininterval=0.2 if sys.stderr.isatty() else 15.0,  # a log should not fill up with bars
        bar_format="{desc:8} {percentage:3.0f}%|{bar}| {elapsed}",
    ) as bar:
        yield Progress(bar)


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that is read before a wave is drawn: the history, the dated batch, and any rule."""

    history: History
    sending: Sending
    rule: StoredRule | None
    notes: tuple[Remark, ...] = ()  # on addresses that the batch had twice
    n_earlier: int = 0  # the history's first rows, which are learned from but precede the campaign

    @property
    def batch(self) -> RawTable:
        return self.sending.batch


@dataclass(frozen=True, eq=False)
class Wave:
    """An assigned batch, with its decisions and the notes for the user."""

    batch: RawTable
    decisions: Decisions
    notes: list[Remark]
    has_new_opt_outs: bool = False  # whether other rows or files may have added any to the batch


def assign_wave(request: WaveRequest, make_policy: MakePolicy, show_progress: bool) -> Wave:
    """Assign a batch outside any campaign's folder, and write `out` if it is set."""
    out = request.out_path
    save = None if out is None else partial(write_assigned, out, overwrite=request.overwrite)
    return draw_wave(request, read_inputs(request), make_policy, show_progress, save)


def read_inputs(
    request: WaveRequest, dated: bool = False, inspect: Inspect | None = None
) -> Inputs:
    """Read what a wave is drawn from: the history, the batch of people, and any saved rule.

    With `dated`, the wave records its send date even if the user gives none. `inspect` gets the
    history's tables as they were read, and returns those to go on with.
    """
    if (out := request.out_path) is not None:
        check_destination(out, _input_paths(request), request.overwrite)
    rule = None if request.rule is None else load_rule(request.rule)
    request = request if rule is None else read_as_learned(request, rule)
    whole = read_history(request.history, request, inspect)
    batch, notes = drop_repeated_addresses(_read_batch(request, whole), request)
    sent = read_send_dates(batch, request.sent, request.column_of("sent"), dated)
    return Inputs(whole, sent, rule, tuple(notes))


def draw_wave(
    request: WaveRequest,
    inputs: Inputs,
    make_policy: MakePolicy,
    show_progress: bool,
    save: Callable[[RawTable, Decisions], None] | None,
) -> Wave:
    """Learn or follow the rule, draw the arms within the limits, and `save` the result."""
    whole, batch, out, names = inputs.history, inputs.batch, request.out_path, request.arm_names
    notes = [
        *whole.notes,
        f"Batch {_source_prefix(batch)}{counted(len(batch), 'row')}.",
        *batch.notes,
    ]
    with progress_bar(show_progress and len(whole) + len(batch) >= MIN_ROWS_FOR_BAR) as progress:
        progress.begin("checking")
        notes += [*inputs.notes, *check_batch(whole, batch)]
        stated = read_limits(request, batch)
        clusters = clusters_of(request, batch)
        limits = clusters.limits(stated.limits, request.worth) if clusters else stated.limits
        check_feasible(limits, len(limits.allowed(len(batch))))
        notes += check_reversed(stated.consent_columns, names)
        allowed = stated.limits.allowed(len(batch))
        notes += check_free_columns(stated.cost_columns, stated.limits.cost, allowed, names)

        if inputs.rule is None:
            scores, variance_inflation, fingerprint = _fit_and_score(
                request, inputs, stated, make_policy, progress, notes
            )
        else:
            allowed = limits.allowed(len(batch))[clusters.of_row if clusters else slice(None)]
            scores, leads, rule_notes = follow_rule(
                inputs.rule, batch, allowed, request, inputs.sending.days
            )
            notes, variance_inflation, fingerprint = [*notes, *rule_notes], 1.0, 0
            limits = replace(limits, subtract_cost=False)  # the rule is already net of cost

        progress.begin("drawing")
        drawn, worth = (
            clusters.scores(scores, variance_inflation) if clusters else scores,
            request.worth,
        )
        values, errors = (
            x if worth is None else worth * x for x in (drawn.values, drawn.uncertainties)
        )
        standard_errors, claims = None, []
        if request.goal == BALANCED and inputs.rule is None:
            standard_errors = errors * np.sqrt(variance_inflation)
            gains = values if drawn.is_calibrated else None
            claims = _claims(request, inputs, stated.limits, limits, gains)
            notes += _describe_plan(request.planned, len(whole) - inputs.n_earlier)
        # A wave's draws must not repeat those of the wave before, though the seed is the same.
        rng = np.random.default_rng([request.seed, fingerprint])
        arms, probabilities = allocate(
            drawn.chances, values, errors, limits, rng, standard_errors, claims
        )
        if clusters:
            arms, probabilities = arms[clusters.of_row], probabilities[clusters.of_row]
            notes.append(clusters.describe())
        notes += describe_limits(stated, arms)
        if inputs.rule is not None and not clusters:  # a cluster's people share one draw anyway
            notes += describe_shortfall(
                inputs.rule, scores.chances, leads, probabilities, limits.floor
            )
        decisions = Decisions(
            names,
            whole.next_wave,
            arms,
            probabilities,
            scores.estimates,
            scores.uncertainties,
            inputs.sending.added,
        )
        if save is not None:
            progress.begin("writing")
            save(batch, decisions)
    done = f"Assigned wave {decisions.wave}" if out is None else f"Wrote {out}"
    notes.append(f"{done}: {per_arm(names, np.bincount(arms, minlength=len(names)))}.")
    return Wave(batch, decisions, notes, has_new_opt_outs=bool(inputs.notes))


def _fit_and_score(
    request: WaveRequest,
    inputs: Inputs,
    stated: StatedLimits,
    make_policy: MakePolicy,
    progress: Progress,
    notes: list[Remark],
) -> tuple[PolicyScores, float, int]:
    """Fit the policy to the history and score the batch, adding to `notes`.

    Returns the scores, the design effect of the history's clusters, and a fingerprint of the
    history with which to seed the draw.
    """
    whole, history = inputs.history, inputs.history.rewarded()
    contexts = _contexts(inputs, history, request, stated, notes)
    notes += describe_rewards(history)
    notes += check_cost_unit(
        stated.limits, (request.worth or 1) * history.rewards, len(inputs.batch)
    )
    notes += check_forgotten(whole, stated.consent_columns)
    fingerprint = whole.fingerprint(contexts[: len(history)])

    progress.begin("learning")
    pa.default_memory_pool().release_unused()  # Arrow would keep what parsing took
    policy = learning.new_policy(make_policy, history, contexts, request.seed)
    if not policy.policy_tags.allows_for_seasons:
        notes += check_levels(history, type(policy).__name__)
    usual = "raw" if policy.policy_tags.raw_features else "robust"
    contexts = scale(contexts, request.scaling or usual)
    rewards, variance_inflation = _adjust_for_design(history)
    learning.learn(policy, history, contexts[: len(history)], learning.oriented(rewards, history))

    progress.begin("scoring")
    scores = learning.score(policy, contexts[len(history) :], progress.advance)
    notes += learning.remarks(policy)
    return (
        replace(scores, estimates=learning.oriented(scores.estimates, history)),
        variance_inflation,
        fingerprint,
    )


def _claims(
    request: WaveRequest, inputs: Inputs, by_row: Limits, by_draw: Limits, values: Floats | None
) -> list[Claim]:
    """Return the evidence so far that the leading arm, or personalising, beats the other arms.

    It decides how much this wave explores, and is empty if the waves cannot be evaluated yet.
    `values` are the policy's estimates, with a row for each person or cluster that is drawn.
    """
    whole, n_rows = inputs.history, len(inputs.batch)
    own = whole.keep(np.arange(len(whole)) >= inputs.n_earlier)
    if (evidence := read_evidence(own, by_row, request.worth, n_rows, request.planned)) is None:
        return []
    allowed = by_draw.allowed(n_rows)
    if values is not None:
        if by_draw.subtract_cost:
            values = values - by_draw.costs(len(values))
        values = values * len(values) / n_rows  # a cluster's is the sum over its people
    return evidence.claims(allowed, values)


def _describe_plan(planned: int | None, n_sent: int) -> list[Remark]:
    """Return a note if the balanced goal has no `planned` size, or has reached it."""
    if not n_sent or (planned is not None and n_sent < planned):
        return []
    if planned is None:
        return [
            "The goal balanced explores as if this wave were the last. If more are to come, set "
            "planned to the people in the whole campaign."
        ]
    return [
        f"The history has {counted(n_sent, 'row')}, and planned is {planned:,}. The goal balanced "
        "explores for one more look, which has a higher bar."
    ]


def _input_paths(request: WaveRequest) -> list[Path]:
    is_file = isinstance(request.batch, str | os.PathLike)
    batch = [Path(os.path.expanduser(str(request.batch)))] if is_file else []
    return [*history_paths(request.history), *history_paths(request.outcomes, "outcomes"), *batch]


def _read_batch(request: WaveRequest, history: History) -> RawTable:
    expected = [column.name for part in history.parts[:1] for column in part.table.columns]
    batch = read_named_table(request.batch, request.read, expected)
    if not len(batch):
        raise InputError(f"{batch.origin.source} has a header but no rows to assign.")
    # Left in, such a column would be read in place of the new one when the wave is history.
    outcomes = [name for role, name in request.named.items() if role != "wave"]
    check_unassigned(batch, request.arm_names, outcomes)
    return batch


def clusters_of(design: DesignKeys, batch: RawTable) -> Clusters | None:
    """Return the batch's clusters, or None if the key `cluster` is not set."""
    name = design.cluster
    return None if name is None else Clusters.of(batch.find_named("cluster", name))


def _adjust_for_design(history: History) -> tuple[Floats, float]:
    """Return the rewards to learn from, adjusted for blocks, and the clusters' design effect."""
    blocks, clusters = read_blocks(history), read_clusters(history)
    if not len(history) or (blocks is None and clusters is None):
        return history.rewards, 1.0
    unknown = np.broadcast_to(np.nan, (len(history), len(history.arm_names)))
    rows = history.arms, history.rewards, history.waves, unknown[:, 0], unknown, unknown
    log = Log(*rows, blocks=blocks, clusters=clusters)
    means = log.by_cell(log.rewards) / np.maximum(log.by_cell(), 1)
    residuals = log.rewards - means[log.strata, log.arms]
    return learning.without_block_levels(log), design_effect(log, residuals)


def _source_prefix(batch: RawTable) -> str:
    """Return the words between "Batch" and its size in a note: the file's name, if it has one."""
    return f"{batch.origin.source}: " if batch.sha256 else "of "


def _contexts(
    inputs: Inputs,
    history: History,
    request: WaveRequest,
    stated: StatedLimits,
    notes: list[Remark],
) -> Floats:
    """Return the features of the rows in `history`, which have a reward, and then of the batch."""
    whole, batch = inputs.history, inputs.batch
    rows = len(history) + len(batch)
    try:
        columns, warnings = encode_shared(
            history,
            batch,
            own_columns(batch, request.arm_names),
            request,
            stated,
            inputs.sending.days,
        )
    except InputError as error:
        if len(history) or isinstance(error, SettingError):
            raise
        # An even draw needs no features, so a fault in them need not hold up the first wave.
        notes.append(f"Before this wave can serve as history: {error}")
        return np.zeros((rows, 1))
    used = with_effects(columns, history)  # the checks take the columns as they came
    notes += [*describe(used), *warnings, *_check_history(whole, columns, stated)]
    contexts, names = assemble(used, rows)
    if names:
        return contexts
    notes.append("No column is a usable feature, so everyone is treated alike.")
    return np.zeros((rows, 1))


def _check_history(history: History, columns: list[Encoded], stated: StatedLimits) -> list[Remark]:
    """Run the checks on the history, and return their notes and warnings."""
    if not len(history):
        unused = "split describes a past trial, and is not used. To limit an arm now, set capacity."
        return [LimitWarning(unused)] if history.options.split else []
    found: list[Remark] = []
    try:
        log = read_log(history)
    except SettingError:
        raise
    except InputError as error:  # a policy can learn without propensities
        log, found = None, [PropensityWarning(" ".join(str(error).splitlines()))]
    # The arms differ by consent on purpose, so the checks leave those columns out.
    consents = {column.name for column in stated.consent_columns.values()}
    others = [Encoded(c.name, left_out="consent") if c.name in consents else c for c in columns]
    return [*found, *diagnose(history, log, others, vouched=True).remarks]
