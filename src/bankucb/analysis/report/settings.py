"""The sentence at the top of a report that names what the user set."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from bankucb.analysis.display import contender_name
from bankucb.analysis.report.phrases import listed
from bankucb.analysis.results import CellResult, is_study, setting_text

_MOST_VALUES = 8


def changed_settings(cells: Sequence[CellResult]) -> str:
    """Each key that was set and can change a result, with its values. Empty if there is none."""
    having = defaultdict(list)
    for cell in cells:
        for key in _changed(cell):
            having[key].append(cell)
    texts = []
    several = len({cell["algorithm"] for cell in cells}) > 1
    for key, own in having.items():
        values = [cell["dim" if key == "environment.dim" else key] for cell in own]
        texts.append(f"{key}={_values(values)}")
        if several and key.startswith("algorithm."):
            names = dict.fromkeys(contender_name(cell.name) for cell in own)
            texts[-1] += f" (for {listed(names)})"
    return f"Set for this run: {'; '.join(texts)}." if texts else ""


def has_literal_basedb(cells: Sequence[CellResult]) -> bool:
    """Whether BaSEDB ran, and with none of its own settings changed."""
    own = [cell for cell in cells if cell.option == "basedb"]
    return bool(own) and not any(k.startswith("algorithm.") for c in own for k in _changed(c))


def _changed(cell: CellResult) -> list[str]:
    if "changed" in cell.info.config or is_study(cell["experiment"]):
        return list(cell.info.config.get("changed", ()))
    # An earlier release recorded only the keys that it swept.
    return [key for key, value in cell.info.labels.items() if "." in key and value is not None]


def _values(values: list[Any]) -> str:
    texts = list(dict.fromkeys(map(setting_text, values)))
    if len(texts) > _MOST_VALUES and all(type(value) in (int, float) for value in values):
        return f"{setting_text(min(values))} to {setting_text(max(values))} in {len(texts)} values"
    return ",".join(texts)
