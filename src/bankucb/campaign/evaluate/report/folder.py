"""The folder that an evaluation is written to."""

import json
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from bankucb import __version__
from bankucb._support.files import check_writable, write_text
from bankucb._support.transaction import Writer, change_files, locked, settle
from bankucb.campaign import rule
from bankucb.campaign.costs import as_recorded
from bankucb.campaign.evaluate.report.wording import Wording
from bankucb.errors import InputError, SettingError
from bankucb.tables.csv_output import write_csv
from bankucb.tables.options import as_list

FORMAT, VERSION = "bankucb evaluation", 1
REPORT, SUMMARY = "report.html", "evaluation.json"
# None starts with "wave", which history=wave*.csv would then take for a wave.
TABLES = (
    *("arms", "contrasts", "by_wave", "by_wave_contrasts", "by_group", "by_group_contrasts"),
    *("policies", "gains", "rule"),
)


def check_folder(
    output_dir: str | os.PathLike[str], inputs: Sequence[Path], overwrite: bool
) -> Path:
    """Return the folder, or refuse one in which a file of the user's would be replaced."""
    folder = check_writable(output_dir)
    settle(folder)
    names = [REPORT, SUMMARY, rule.FILE, *(f"{name}.csv" for name in TABLES)]
    taken = [folder / name for name in names if (folder / name).exists()]
    for path in taken:
        if any(each.exists() and path.samefile(each) for each in inputs):
            raise SettingError(
                f"output_dir={folder}: {path} is also an input, which would be lost. Choose "
                "another folder."
            )
    ours = _written_before(folder)
    if not overwrite and (foreign := [path for path in taken if path.name not in ours]):
        raise SettingError(
            f"output_dir={folder} holds a {foreign[0].name} that is no evaluation's. Choose "
            "another folder, or set overwrite=true."
        )
    return folder


def write_files(folder: Path, page: str, wording: Wording, warnings: Sequence[str]) -> Path:
    """Write the page, tables, summary and rule, all or none, and return the page's path."""
    answers, stopping = wording.answers, wording.answers.stopping
    tables = {f"{name}.csv": answers.tables[name] for name in TABLES}
    filled = [name for name, frame in tables.items() if len(frame)]
    summary = {
        "format": FORMAT,
        "version": VERSION,
        "bankucb": __version__,
        "history": wording.campaign.sources,
        "outcome": wording.campaign.reward_name,
        "direction": wording.campaign.request.direction or "maximize",
        "finding": wording.finding(),
        "personalising_pays": answers.personalising_pays,
        "advice": wording.advice(),
        "rule": str(answers.rule).splitlines(),
        "rule_is_settled": answers.rule_is_settled,
        "leader": stopping.leader,
        "may_stop": stopping.may_stop,
        "settled": stopping.settled,
        "more_people": stopping.people,
        "decided_by": stopping.decided_by,
        "most_behind": None if math.isnan(stopping.most_behind) else stopping.most_behind,
        "planned": wording.campaign.request.planned,
        "worth": wording.campaign.request.worth,
        "warnings": list(warnings),
        "files": [SUMMARY, REPORT, *([] if wording.has_no_answer else [rule.FILE]), *filled],
    }
    # What this evaluation does not have must not be left over from the last.
    changes: dict[str, Writer | None] = {name: None for name in tables if name not in filled}
    if wording.has_no_answer:
        changes[rule.FILE] = None
    changes |= {name: partial(write_csv, tables[name]) for name in filled}
    text = json.dumps(summary, indent=2, ensure_ascii=False) + "\n"
    changes |= {SUMMARY: partial(write_text, text=text), REPORT: partial(write_text, text=page)}
    if not wording.has_no_answer:  # last, so that a rollout never follows a rule that is undone
        changes[rule.FILE] = stored_rule(wording).save
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        change_files(folder, {folder / name: write for name, write in changes.items()})
    return folder / REPORT


def stored_rule(wording: Wording) -> rule.StoredRule:
    """Return the recommendation in the form that a rollout reads."""
    campaign, answers, request = wording.campaign, wording.answers, wording.campaign.request
    groups, ranking = answers.rule._groups, answers.recommendation.ranking.tolist()
    asked = {condition.column for group in groups for condition in group.conditions}
    features = [feature for feature in campaign.features if feature.name in asked]
    return rule.StoredRule(
        groups,
        tuple(campaign.names[arm] for arm in ranking if arm not in campaign.retired),
        {f.name: f.levels[f.is_wide :] for f in features if f.kind == "category"},
        {f.name: f.span for f in features if f.span},
        wording.advice(),
        answers.rule_is_settled,
        len(campaign.wave_names),
        request.direction or "maximize",
        request.worth,
        {} if request.worth is None else as_recorded(request.cost),
        campaign.consents,
        request.column_of("sent"),
        None if request.missing is None else tuple(map(str, as_list(request.missing))),
        request.date_order,
    )


def _written_before(folder: Path) -> list[str]:
    """Return the names of the files that an earlier evaluation wrote in this folder."""
    try:
        summary = json.loads((folder / SUMMARY).read_text("utf-8"))
        files = list(summary["files"]) if summary["format"] == FORMAT else []
    except (OSError, ValueError, KeyError, TypeError):
        return []
    with suppress(InputError, OSError):  # an earlier release may since have left it off the list
        rule.load_rule(folder)
        files.append(rule.FILE)
    return files
