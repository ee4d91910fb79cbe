"""One wave: read the history and the batch, decide, and write the assigned file."""

from collections.abc import Callable, Sequence

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.campaign import repeats
from bankucb.campaign.assign.decisions import decide
from bankucb.campaign.assign.matching import encode_shared
from bankucb.campaign.assign.request import Request
from bankucb.campaign.assigned_file import (
    Decisions,
    check_destination,
    own_columns,
    write_assigned,
)
from bankucb.campaign.history import Past, read_named_table, read_past
from bankucb.datasets.scaling import scale
from bankucb.errors import InputError, SettingError
from bankucb.policies.shared.scoring import ScoringPolicy
from bankucb.tables.columns import RawTable
from bankucb.tables.encoding.features import assemble, describe
from bankucb.tables.spelling import counted, listed


def assign_wave(
    request: Request, make_policy: Callable[..., ScoringPolicy], report: Callable[[str], None]
) -> None:
    """`make_policy` is offered n_arms, seed, sigma, dim and horizon; `report` gets the notes."""
    inputs = [*request.history_paths, request.batch_path]
    check_destination(request.out_path, inputs, request.overwrite)
    pasts = [read_past(path, request) for path in request.history_paths]
    batch = _read_batch(request, pasts)
    notes = [note for past in pasts for note in past.notes]
    notes += [f"Batch {batch.origin.source}: {counted(len(batch), 'row')}.", *batch.notes]

    # A wave's draws must not repeat those of the wave before, though the seed is the same.
    rng = np.random.default_rng([request.seed, sum(past.rows_in_file for past in pasts)])
    contexts = _contexts(pasts, batch, request, notes)
    notes += _check_repeats(pasts, batch, contexts, request)
    policy = _new_policy(make_policy, pasts, contexts, request)
    contexts = scale(contexts, request.scaling)
    _learn(policy, pasts, contexts)
    decisions = decide(policy, contexts[-len(batch) :], request.floor, rng)
    write_assigned(request.out_path, batch, request.arm_names, decisions, request.overwrite)
    for note in (*notes, *_summary(policy, decisions, request)):
        report(note)


def _read_batch(request: Request, pasts: Sequence[Past]) -> RawTable:
    expected = [column.name for past in pasts[:1] for column in past.table.columns]
    batch = read_named_table(request.batch_path, request, expected)
    if not len(batch):
        raise InputError(f"{batch.origin.source} has a header but no rows to assign.")
    own_columns(batch, request.arm_names)
    if request.id is not None:
        column = batch.find("id", request.id)
        if not batch.named(request.id):
            raise SettingError(f"id must be a name, such as {column.name!r}, not a position.")
        repeats.check_batch_ids(column)
    return batch


def _contexts(pasts: Sequence[Past], batch: RawTable, request: Request, notes: list[str]) -> Floats:
    """The features of the history's rows, followed by those of the batch's."""
    rows = len(batch) + sum(len(past.arms) for past in pasts)
    learning = [past for past in pasts if len(past.arms)]
    try:
        columns = encode_shared(learning, batch, own_columns(batch, request.arm_names), request)
    except InputError as error:
        if learning or isinstance(error, SettingError):
            raise
        # An even draw needs no features, so a fault in them need not hold up the first wave.
        notes.append(f"Before this wave can serve as history: {error}")
        return np.zeros((rows, 1))
    notes += describe(columns)
    contexts, names = assemble(columns, rows)
    if names:
        return contexts
    notes.append("No column is a usable feature, so everyone is treated alike.")
    return np.zeros((rows, 1))


def _check_repeats(
    pasts: Sequence[Past], batch: RawTable, contexts: Floats, request: Request
) -> list[str]:
    if not pasts:
        return []
    arms = np.concatenate([past.arms for past in pasts])
    columns = [arms, np.concatenate([past.rewards for past in pasts]), *contexts[: len(arms)].T]
    tables = [*(past.table for past in pasts), batch]
    id_columns = [found[0] for table in tables if (found := request.id and table.named(request.id))]
    has_ids = len(id_columns) == len(tables)
    notes = []
    if has_ids:
        past_ids, new_ids = np.split(repeats.id_numbers(id_columns), [len(arms)])
        columns.append(past_ids)
        if again := int(np.isin(new_ids, past_ids).sum()):
            notes.append(f"The history already has the id of {counted(again, 'row')} in the batch.")
    ends = np.cumsum([len(past.arms) for past in pasts])
    by_file = np.split(repeats.row_fingerprints(columns), ends[:-1])
    return notes + repeats.check_history(pasts, by_file, has_ids)


def _new_policy(
    make_policy: Callable[..., ScoringPolicy],
    pasts: Sequence[Past],
    contexts: Floats,
    request: Request,
) -> ScoringPolicy:
    rewards = np.concatenate([[], *(past.rewards for past in pasts)])
    # 0.5 is the most noise that rewards of 0 or 1 can have; otherwise their spread bounds it.
    sigma = 0.5 if np.isin(rewards, (0, 1)).all() else float(rewards.std())
    horizon, dim = contexts.shape
    return make_policy(
        n_arms=len(request.arm_names), seed=request.seed, sigma=sigma, dim=dim, horizon=horizon
    )


def _learn(policy: ScoringPolicy, pasts: Sequence[Past], contexts: Floats) -> None:
    if pasts:
        policy.precompile()  # it says so if it has to compile
        arms = np.concatenate([past.arms for past in pasts])
        policy.update(contexts[: len(arms)], arms, np.concatenate([p.rewards for p in pasts]))


def _summary(policy: ScoringPolicy, decisions: Decisions, request: Request) -> list[str]:
    names, history = request.arm_names, policy.history
    notes = ["There is no reward to learn from yet, so every arm is equally likely."]
    if len(history):
        seen = {name: history.rewards[history.arms == arm] for arm, name in enumerate(names)}
        means = [
            f"{n} {r.mean():.4g} ({counted(len(r), 'row')})" for n, r in seen.items() if len(r)
        ]
        notes = [f"Mean reward so far: {listed(means)}."]
        if new := [name for name, rewards in seen.items() if not len(rewards)]:
            notes.append(f"New, with no reward yet: {listed(new)}.")
        if len(history) > 1 and np.ptp(history.rewards) == 0:
            notes.append("Warning: all known rewards are equal. If a blank means none, enter 0.")
    counts = np.bincount(decisions.arms, minlength=len(names))
    shares = [f"{name} {count:,}" for name, count in zip(names, counts, strict=True)]
    return [*notes, f"Wrote {request.out_path}: {listed(shares)}."]
