"""Assigning in a campaign's folder: its next wave, or a rollout."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bankucb._support.files import path_from, sha256_of
from bankucb._support.text import counted
from bankucb._support.transaction import Writer
from bankucb.campaign.assign.learning import MakePolicy
from bankucb.campaign.assign.output import Decisions, check_destination, write_assigned, write_rows
from bankucb.campaign.assign.request import WaveRequest, read_send_dates
from bankucb.campaign.assign.wave import Inputs, Wave, draw_wave, read_inputs
from bankucb.campaign.consent import consent_names, refuse_forgotten
from bankucb.campaign.costs import as_recorded
from bankucb.campaign.folder import checks, people
from bankucb.campaign.folder.keys import fixed_keys, merged
from bankucb.campaign.folder.record import Entry, Record, people_file, wave_file
from bankucb.campaign.folder.store import Folder, open_folder
from bankucb.errors import InputError, SettingError
from bankucb.logs.assigned import WAVE
from bankucb.logs.reading.sources import history_paths, named_sources
from bankucb.tables.columns import RawTable
from bankucb.tables.spelling import name_key
from bankucb.warnings import ClusterWarning, Remark, RepeatsWarning, RuleWarning

Draw = Callable[..., Wave]  # `draw_wave`, with its policy and its progress bar given


def assign_in_campaign(
    given: Mapping[str, Any], policy_for: Callable[[str | None], MakePolicy], show_progress: bool
) -> tuple[Wave, WaveRequest]:
    """Assign the next wave, or with `rule` a rollout, and return it with the merged settings.

    `given` are the keys that the user set. `policy_for` gets the name of the campaign's algorithm.
    """
    with open_folder(given["campaign"]) as folder:
        keys = merged(folder.keys, given)
        request = WaveRequest.of(keys)
        draw = partial(
            draw_wave, make_policy=policy_for(request.algorithm), show_progress=show_progress
        )
        folder = checks.check_whole(folder, request, may_redraw=True)
        checks.check_unchanged(folder, keys, request)
        if request.rule is None:
            return _next_wave(folder, request, fixed_keys(keys), draw), request
        return _roll_out(folder, request, draw), request


def _next_wave(folder: Folder, request: WaveRequest, fixed: dict[str, Any], draw: Draw) -> Wave:
    """Check the folder's waves, then draw the next one, and write it with the record."""
    record, number = folder.record, len(folder.waves) + 1
    out = wave_file(folder.path, number)
    if request.out is not None or request.overwrite:
        raise SettingError(
            f"{'overwrite' if request.overwrite else 'out'} is for a rollout, with rule. A "
            f"campaign's next wave is {out}, and none is ever replaced."
        )
    planned = people.next_people(folder) if request.batch is None else None
    outcomes = checks.outcomes_digest(request, request.sent)
    earlier = [source for _, source in named_sources(request.history)]
    request = _with_files(request, folder, planned, earlier)
    sent: list[RawTable] = []

    def check_waves(tables: list[RawTable]) -> list[RawTable]:
        sent.extend(checks.as_assigned(folder, tables[len(earlier) :], request))
        return [*tables[: len(earlier)], *sent]

    inputs = read_inputs(request, dated=True, inspect=check_waves)
    if not any(part.logged(WAVE) for part in inputs.history.parts[: len(earlier)]):
        inputs = _with_wave_number(inputs, number)
    n_earlier = sum(len(part.arms) for part in inputs.history.parts[: len(earlier)])
    inputs = replace(inputs, n_earlier=n_earlier)
    given, chosen = inputs.batch, _people_of_wave(folder, planned, inputs.batch, request)
    inputs = _with_batch(inputs, chosen.batch, request)
    entry = Entry(
        chosen.number,
        fixed,
        outcomes,
        rows=len(inputs.batch),
        batch="" if chosen.is_export else given.sha256,  # one export serves several waves
        eligible=as_recorded(request.eligible),
        cost=as_recorded(request.cost),
        had_history=bool(earlier),
        sent=inputs.sending.distinct_days,
    )
    notes = [*folder.warnings(request), *chosen.notes, *_check_next(folder, entry, inputs, request)]
    notes += _check_new(folder, entry, inputs.batch, sent, request)
    inputs = _without_unanswered(inputs, len(folder.waves))
    record = replace(record, waves=(*record.waves, entry))
    if chosen.is_export and not chosen.lacks_people:
        record = _with_watched_list(folder, record, given)
    files: dict[Path, Writer] = {
        path: partial(_rewrite_people_file, path, table) for path, table in chosen.files.items()
    }
    wave = draw(request, inputs, save=partial(_save_with_record, folder, record, files, out, False))
    notes = [*wave.notes[:-1], *notes, wave.notes[-1], f"Wrote {out}{_date_note(wave)}."]
    if any(isinstance(note, Warning) for note in notes):
        notes.append(
            "To act on a warning before you send it, delete that file and assign again with "
            f"{request.to_accept('unsent_wave')}."
        )
    return replace(
        wave, notes=notes, has_new_opt_outs=wave.has_new_opt_outs or chosen.has_new_opt_outs
    )


def _people_of_wave(
    folder: Folder, planned: int | None, batch: RawTable, request: WaveRequest
) -> people.WavePeople:
    """Return the people to assign in this wave, with any warnings about their list.

    If `planned` is the number of one of the folder's lists, `batch` is that list. Otherwise it is
    the user's own, and is matched with those lists.
    """
    consent = consent_names(request.eligible, folder.keys.get("eligible"))
    if planned is None:
        chosen = people.match_batch(folder, batch, request, consent)
    else:
        chosen = people.WavePeople(
            batch, planned, notes=[*people.check_size(folder, planned, batch)]
        )
    source = Path(batch.origin.source)
    if consent and batch.sha256 and not chosen.is_export and source.parent.samefile(folder.path):
        return replace(chosen, notes=[*chosen.notes, *people.check_list(folder, source)])
    return chosen


def _rewrite_people_file(path: Path, table: RawTable, staged: Path) -> None:
    """Write a people file with its new opt-outs to `staged`, unless it was edited meanwhile.

    The folder's lock does not keep an editor from saving.
    """
    if sha256_of(path) != table.sha256:
        raise InputError(
            f"{path} was edited while this command ran. Nothing was assigned: run it again."
        )
    write_rows(staged, table, {}, overwrite=True)


def _with_watched_list(folder: Folder, record: Record, export: RawTable) -> Record:
    """Return the record with `export` as the list of people to check for later changes.

    The record stays as it is if it names no list, or another file that still exists.
    """
    path = Path(export.origin.source)
    if record.source is None or not export.sha256:  # a frame has none
        return record
    if (watched := folder.find(record.source[0])).is_file() and not watched.samefile(path):
        return record
    return replace(record, source=(path_from(folder.path, path), export.sha256))


def _check_next(folder: Folder, entry: Entry, inputs: Inputs, request: WaveRequest) -> list[Remark]:
    """Refuse a new wave if the last has no outcomes yet, or an arm's need of consent was dropped.

    Return a note if the last wave learned from a history outside the campaign, and this does not.
    """
    if not folder.waves:
        return []
    last = folder.record.waves[-1]
    if not request.accepts("empty_waves"):
        checks.check_outcomes(folder, inputs.history, entry)
    refuse_forgotten(last.eligible, request, request, name_key)
    if last.had_history and not entry.had_history:
        return ["The last wave learned from a history besides the campaign's; this one does not."]
    return []


def _without_unanswered(inputs: Inputs, n_waves: int) -> Inputs:
    """Return the inputs with the rewards unknown in the latest waves that have no outcome event.

    Only accept=empty_waves lets such a wave pass. Taken for zeros, it would hide the arms' gap.
    """
    parts, notes = list(inputs.history.parts), list(inputs.history.notes)
    for index in reversed(range(len(parts) - n_waves, len(parts))):
        part = parts[index]
        if "reward" in part.roles or np.nan_to_num(part.rewards).any():
            break
        if not np.isnan(part.rewards).all():
            parts[index] = replace(part, rewards=np.full(len(part.arms), np.nan))
            notes.append(f"No event counts for {part.source} yet, so nothing is learned from it.")
    if len(notes) == len(inputs.history.notes):
        return inputs
    return replace(inputs, history=replace(inputs.history, parts=tuple(parts), notes=tuple(notes)))


def _with_files(
    request: WaveRequest, folder: Folder, planned: int | None, earlier: list[Any]
) -> WaveRequest:
    """Return the settings with the folder's waves added to the `earlier` history.

    If `planned` is given, the folder's file of people with that number becomes the batch.
    """
    batch = request.batch if planned is None else people_file(folder.path, planned)
    request = replace(request, batch=batch, history=[*earlier, *folder.waves] or None)
    if request.history is None:  # the other columns come only with the outcomes
        return replace(request.without_events(), columns={"sent": request.column_of("sent")})
    return request.without_events() if request.outcomes is None else request


def _check_new(
    folder: Folder, entry: Entry, batch: RawTable, sent: list[RawTable], request: WaveRequest
) -> list[Remark]:
    """Refuse people who were assigned before, and warn of clusters that were."""
    if request.accepts("repeats"):
        return []
    is_copy = entry.batch and entry.batch in [wave.batch for wave in folder.record.waves]
    again = checks.assigned_before(batch, sent, "id", request.id)
    if is_copy and not again:
        again = f"{batch.origin.source} was assigned before."
    if again := again or checks.assigned_in_rollouts(folder, batch, request):
        raise InputError(
            f"{again}\nLeave out whoever was sent to, or set {request.to_accept('repeats')} to go "
            "on."
        )
    again = checks.assigned_before(batch, sent, "cluster", request.cluster)
    return [ClusterWarning(f"{again} Such a cluster may now get another arm.")] if again else []


def _roll_out(folder: Folder, request: WaveRequest, draw: Draw) -> Wave:
    """Assign a batch by a rule, with the folder's opt-outs, and record `out` if it is set."""
    sent = [checks.reread(path, request) for path in folder.waves]
    checks.check_rows(folder, sent, request)
    events = history_paths(request.outcomes, "outcomes")
    request = replace(request.without_events(), direction=request.direction or "maximize")
    out, record = request.out_path, folder.record
    if out is not None:
        is_inside = out.resolve().parent == folder.path.resolve()
        if is_inside and re.fullmatch(r"(wave|people)\d+\.csv", out.name.lower()):
            raise SettingError(f"out={out} is named like the campaign's own files. Choose another.")
        check_destination(out, events, request.overwrite)
    inputs = _with_wave_number(read_inputs(request, dated=True), len(folder.waves) + 1)
    consent = consent_names(request.eligible, folder.keys.get("eligible"))
    batch, opt_outs = people.with_marked_opt_outs(folder, inputs.batch, request, consent)
    has_new_opt_outs = batch is not inputs.batch
    inputs = replace(inputs, sending=replace(inputs.sending, batch=batch))
    again = checks.assigned_before(inputs.batch, sent, "id", request.id)
    notes = [*folder.warnings(request), *opt_outs]
    for each in filter(
        None, [again, checks.assigned_in_rollouts(folder, inputs.batch, request, out)]
    ):
        advice = "If they should not be sent to again, take them out of the list."
        notes.append(each if request.accepts("repeats") else RepeatsWarning(f"{each} {advice}"))
    if inputs.rule is not None and inputs.rule.waves < len(folder.waves):
        notes.append(
            RuleWarning(
                f"The rule was learned from {counted(inputs.rule.waves, 'wave')}, and the campaign "
                f"has {len(folder.waves)}. Once their outcomes are in, evaluate again."
            )
        )
    save = None
    if out is not None:
        notes += checks.check_replaced(folder, out, batch, request)
        rollouts = dict.fromkeys([*record.rollouts, path_from(folder.path, out)])
        record = replace(record, rollouts=tuple(rollouts))
        save = partial(_save_with_record, folder, record, {}, out, request.overwrite)
    wave = draw(request, inputs, save=save)
    notes = [*wave.notes[:-1], *notes, wave.notes[-1]]
    return replace(wave, notes=notes, has_new_opt_outs=wave.has_new_opt_outs or has_new_opt_outs)


def _save_with_record(
    folder: Folder,
    record: Record,
    files: dict[Path, Writer],
    out: Path,
    overwrite: bool,
    batch: RawTable,
    decisions: Decisions,
) -> None:
    """Write `out` together with the record that has it, so that neither is ever there alone."""
    write = partial(write_assigned, batch=batch, decisions=decisions, overwrite=True)
    try:
        folder.add(record, {**files, out: write}, replace_last=overwrite)
    except FileExistsError:
        raise InputError(
            f"Something else has just written {out}, which is left as it is. Nothing was assigned."
        ) from None


def _with_batch(inputs: Inputs, batch: RawTable, request: WaveRequest) -> Inputs:
    """Return a wave's inputs with their batch replaced by `batch`, and its send dates read."""
    if batch is inputs.batch:
        return inputs
    sending = read_send_dates(batch, request.sent, request.column_of("sent"), True)
    return replace(inputs, sending=sending)


def _with_wave_number(inputs: Inputs, number: int) -> Inputs:
    return replace(inputs, history=replace(inputs.history, next_wave=number))


def _date_note(wave: Wave) -> str:
    """Return the end of a sentence on the send date that was recorded, or "" if none was."""
    if wave.decisions.sent is None:
        return ""
    name, day = wave.decisions.sent
    return f", dated {day}. If it goes out on another day, correct its column {name!r}"
