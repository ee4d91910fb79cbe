"""The commands on a campaign's folder: its next wave, its evaluation, and a rollout."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bankucb.campaign.assign.learning import MakePolicy
from bankucb.campaign.assign.output import check_destination, write_assigned
from bankucb.campaign.assign.request import WaveRequest
from bankucb.campaign.assign.wave import Inputs, Wave, draw_wave, read_inputs
from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.campaign.folder.keys import fields_of, merged, without_events
from bankucb.campaign.folder.record import (
    Entry,
    Folder,
    check_unchanged,
    check_whole,
    fixed_keys,
    numbered_files,
    people_file,
    wave_file,
)
from bankucb.errors import InputError, SettingError
from bankucb.logs.reading.history import History
from bankucb.logs.reading.ids import id_numbers
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.sources import history_paths, named_sources, read_named_table
from bankucb.tables.columns import RawTable
from bankucb.tables.options import ReadOptions
from bankucb.tables.spelling import counted
from bankucb.warnings import Remark, RepeatsWarning


def assign_in(
    folder: Folder, given: Mapping[str, Any], make_policy: MakePolicy, show_progress: bool
) -> Wave:
    """The next wave, or with `rule` a rollout. `given` are the keys that the user set."""
    keys = merged(folder.keys, given)
    options = LogOptions(accept=keys.get("accept"))
    folder = check_whole(folder, options, may_redraw=True)
    check_unchanged(folder, keys, options)
    step = _next_wave if keys.get("rule") is None else _roll_out
    return step(folder, keys, make_policy, show_progress)


def evaluation_of(folder: Folder, given: Mapping[str, Any]) -> EvaluationRequest:
    """Of the campaign's waves, or of the `history` that is given, such as a rollout."""
    keys, name = merged(folder.keys, given), "evaluation"
    if keys.get("subtract_cost") and keys.get("worth") is None:
        keys["worth"] = 1.0
    if keys.get("worth") is None:
        keys["cost"] = given.get("cost")  # the campaign's then only used up its budget
    if "history" in given or "looks" in given:
        keys["planned"] = given.get("planned")
    if "history" in given:
        name = "_".join([*(path.stem for path in history_paths(given["history"])[:1]), name])
        name = "other_evaluation" if name == "evaluation" else name
    else:
        options = LogOptions(accept=keys.get("accept"))
        folder = check_whole(folder, options)
        check_unchanged(folder, folder.keys, options)
        if not folder.waves:
            raise InputError(f"{folder.path} has no wave yet. Start with bankucb-assign.")
        keys["history"] = folder.waves
    keys["output_dir"] = keys.get("output_dir") or folder.path / name
    keys = keys if keys.get("outcomes") is not None else without_events(keys)
    return EvaluationRequest(**fields_of(EvaluationRequest, keys))


def _next_wave(
    folder: Folder, keys: dict[str, Any], make_policy: MakePolicy, show_progress: bool
) -> Wave:
    out = wave_file(folder.path, len(folder.waves) + 1)
    if keys.get("out") is not None or keys.get("overwrite"):
        raise SettingError(
            f"{'overwrite' if keys.get('overwrite') else 'out'} is for a rollout, with rule. A "
            f"campaign's next wave is {out}, and none is ever replaced."
        )
    people = None if keys.get("batch") is not None else _next_people(folder)
    batch = keys["batch"] if people is None else people_file(folder.path, people)
    earlier = [source for _, source in named_sources(keys.get("history"))]
    keys = keys | {"batch": batch, "history": [*earlier, *folder.waves] or None}
    if keys.get("outcomes") is None or not keys["history"]:
        keys = without_events(keys)
    if not keys["history"]:  # these name columns that come only with the outcomes
        keys["columns"] = {"sent": keys["columns"].get("sent")}
    request = WaveRequest(**fields_of(WaveRequest, keys))
    inputs = read_inputs(request, dated=True)
    entry = Entry(people, fixed_keys(keys), _digest(inputs, request), is_written=False)
    if folder.waves and not request.accepts("empty_waves"):
        _check_outcomes(folder, inputs.history, entry)
    if not request.accepts("repeats"):
        tables = [part.table for part in inputs.history.parts[len(earlier) :]]
        for again in _assigned_before(
            inputs.batch, [*tables, *_rollouts(folder, request)], request
        ):
            raise InputError(
                f"{again} Remove those rows, or set {request.to_accept('repeats')} to send to "
                "them again."
            )

    wave = draw_wave(request, inputs, make_policy, show_progress)
    record, waves = folder.record, folder.record.waves
    replace(record, waves=(*waves, entry)).save(folder.path)
    try:
        write_assigned(out, wave.batch, wave.decisions, overwrite=False)
    except SettingError:
        raise InputError(f"Another command has just written {out}. Send that one.") from None
    replace(record, waves=(*waves, replace(entry, is_written=True))).save(folder.path)
    return replace(wave, notes=[*wave.notes, f"Wrote {out}{_dated(wave)}."])


def _roll_out(
    folder: Folder, keys: dict[str, Any], make_policy: MakePolicy, show_progress: bool
) -> Wave:
    keys = without_events(keys)
    keys |= {"columns": {"sent": keys["columns"].get("sent")}}
    request = WaveRequest(**fields_of(WaveRequest, keys))
    out, record = request.out_path, folder.record
    if out is not None:
        own = [wave_file(folder.path, n + 1) for n in range(len(folder.waves) + len(record.sizes))]
        own += [people_file(folder.path, n + 1) for n in range(len(record.sizes))]
        if out.resolve() in [path.resolve() for path in own]:
            raise SettingError(
                f"out={out} is one of the campaign's own files. Choose another name."
            )
        check_destination(out, [], request.overwrite)
    inputs = read_inputs(request, dated=True)
    inputs = replace(inputs, history=replace(inputs.history, next_wave=len(folder.waves) + 1))
    tables = [*(_reread(path, request) for path in folder.waves), *_rollouts(folder, request)]
    notes: list[Remark] = [
        RepeatsWarning(f"{again} If they should not be sent to again, take them out of the list.")
        for again in _assigned_before(inputs.batch, tables, request)
    ]
    wave = draw_wave(request, inputs, make_policy, show_progress)
    if out is not None and (name := os.path.relpath(out, folder.path)) not in record.rollouts:
        replace(record, rollouts=(*record.rollouts, name)).save(folder.path)
    return replace(wave, notes=[*wave.notes[:-1], *notes, wave.notes[-1]])


def _next_people(folder: Folder) -> int:
    record = folder.record
    if not record.has_list:
        sizes = record.sizes[len(record.waves) :]
        size = f", of whom the plan wants {sizes[0]:,}" if sizes else ""
        raise SettingError(
            f"{folder.path} was planned without a list. Name this wave's people{size}: "
            "batch=next.csv."
        )
    number = 1 + max((wave.people or 0 for wave in record.waves), default=0)
    if number > max(len(record.sizes), numbered_files(folder.path, "people")):
        raise InputError(
            f"The list of {folder.path} is used up: all {counted(number - 1, 'wave')} are "
            "assigned. Run bankucb-evaluate, and then roll its rule out.\nTo go on past the plan, "
            "name more people: batch=more.csv."
        )
    if not (path := people_file(folder.path, number)).exists():
        raise InputError(f"{path} is missing, which holds the next wave's people. Put it back.")
    return number


def _digest(inputs: Inputs, request: WaveRequest) -> str:
    """Equal when a command is run again on the same outcomes."""
    files = sorted(inputs.history.outcomes.files.values())
    said = repr([files, str(request.as_of), str(request.sent)])
    return hashlib.sha256(said.encode()).hexdigest() if files and all(files) else ""


def _check_outcomes(folder: Folder, history: History, entry: Entry) -> None:
    last, path, options = history.parts[-1], folder.waves[-1], history.options
    if last.waiting.all():
        why = f"No send of {path} is old enough to count. {history.outcomes.dating}"
        fix = "Wait for more outcomes"
    elif np.isnan(last.rewards).all():
        why = f"{path} is assigned, but has no outcome yet."
        fix = "Send it, and then fill in its reward column or give outcomes=orders.csv"
    elif entry.inputs and entry.inputs == folder.record.waves[-1].inputs:
        why = f"{path} was assigned from these very outcomes, so none of its own is in."
        fix = "Send it, and export the outcomes again"
    elif "reward" not in last.roles and not np.nan_to_num(last.rewards).any():
        why = f"{path} is assigned, but no event in {history.outcome} counts for it yet."
        fix = "Send it and export the outcomes again, or correct its send date"
    else:
        return
    raise InputError(
        f"{why}\n{fix}. To assign the next wave all the same, set "
        f"{options.to_accept('empty_waves')}."
    )


def _rollouts(folder: Folder, request: WaveRequest) -> list[RawTable]:
    paths = [Path(os.path.normpath(folder.path / name)) for name in folder.record.rollouts]
    out = request.out_path
    return [
        _reread(path, request)
        for path in paths
        if path.is_file() and not (out and out.exists() and out.samefile(path))
    ]


def _reread(path: Path, request: WaveRequest) -> RawTable:
    return read_named_table(path, ReadOptions(encoding=request.encoding), [request.id or "arm"])


def _assigned_before(
    batch: RawTable, tables: Sequence[RawTable], request: WaveRequest
) -> list[str]:
    """A sentence on the batch's people who are in those tables, if there are any."""
    if request.id is None:
        return []
    column = batch.find_named("id", request.id)
    earlier = [found[0] for table in tables if (found := table.named(request.id))]
    ends = np.cumsum([len(each.cells) for each in (column, *earlier)])
    new, *old = np.split(id_numbers([column, *earlier]), ends[:-1])
    if not (again := np.isin(new, np.concatenate([new[:0], *old]))).any():
        return []
    first = int(again.argmax())
    where = next(c.origin.source for c, ids in zip(earlier, old, strict=True) if new[first] in ids)
    return [
        f"{counted(int(again.sum()), 'row')} of the batch had been assigned before: "
        f"{column.describe(first)}, who is in {where}."
    ]


def _dated(wave: Wave) -> str:
    if wave.decisions.sent is None:
        return ""
    name, day = wave.decisions.sent
    return f", dated {day}. If it goes out on another day, correct its column {name!r}"
