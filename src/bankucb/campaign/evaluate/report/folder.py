"""The folder that an evaluation is written to."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from bankucb import __version__
from bankucb._support.files import write_text
from bankucb.campaign.evaluate.report.wording import Wording
from bankucb.errors import SettingError
from bankucb.tables.writing.csv_output import write_csv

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
    folder = Path(os.path.expanduser(output_dir))
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not existing.is_dir():
        raise SettingError(f"output_dir={folder}: {existing} is a file. Name a folder.")
    if not os.access(existing, os.W_OK):
        raise SettingError(f"output_dir={folder}: {existing} is read-only. Choose another folder.")
    names = [REPORT, SUMMARY, *(f"{name}.csv" for name in TABLES)]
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
    answers, stopping = wording.answers, wording.answers.stopping
    tables = {f"{name}.csv": answers.tables[name] for name in TABLES}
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
        "leader": stopping.leader,
        "may_stop": stopping.may_stop,
        "settled": stopping.settled,
        "more_people": stopping.people,
        "warnings": list(warnings),
        "files": [SUMMARY, REPORT, *(name for name, frame in tables.items() if len(frame))],
    }
    folder.mkdir(parents=True, exist_ok=True)
    # An interrupted run must not leave the old report beside new tables.
    for name in (REPORT, *tables):
        (folder / name).unlink(missing_ok=True)
    write_text(folder / SUMMARY, json.dumps(summary, indent=2, ensure_ascii=False) + "\n")
    for name, frame in tables.items():
        if len(frame):
            write_csv(frame, folder / name)
    write_text(folder / REPORT, page)
    return folder / REPORT


def _written_before(folder: Path) -> list[str]:
    try:
        summary = json.loads((folder / SUMMARY).read_text("utf-8"))
        return list(summary["files"]) if summary["format"] == FORMAT else []
    except (OSError, ValueError, KeyError, TypeError):
        return []
