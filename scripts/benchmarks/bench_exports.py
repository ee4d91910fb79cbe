"""Check that `bankucb.evaluate` names no false winner from a faulty export, and trusts clean ones.

Exits with 1 if a promise is missed.
"""

import argparse
import sys
import warnings
import zlib
from typing import Any

import numpy as np
import pandas as pd
from export_worlds import CLEAN, FAULTY
from joblib import Parallel, delayed
from tabulate import tabulate
from tqdm import tqdm

from bankucb import InputError

WORLDS = FAULTY | CLEAN
MIN_ALLOWED = {"mended: the clean estimate": 1.0, "mended: covered": 0.93}
MAX_ALLOWED = {"stop": 0.06, "clean: warned": 0.03}


def judge(world: str, seed: int, run: int) -> dict[str, Any]:
    """Return what came of one trial, without the keys that mend it and with them."""
    export = WORLDS[world](np.random.default_rng([seed, run, zlib.crc32(world.encode())]))
    found: dict[str, Any] = {"world": world, "stop": False, "refused": True}
    is_warned = True
    with warnings.catch_warnings(action="ignore"):
        try:
            result = export.evaluate()
            found |= {"stop": result.stopping.may_stop, "refused": False}
            is_warned = bool(result.warnings)
        except InputError:
            pass
        found["clean: warned" if world in CLEAN else "told"] = is_warned
        if export.remedy is not None:
            gap = export.evaluate(**export.remedy).contrasts.iloc[0]
            if export.clean is None:
                found["mended: covered"] = gap["low"] <= 0 <= gap["high"]
            else:
                clean = export.clean.evaluate().contrasts.iloc[0]
                found["mended: the clean estimate"] = np.isclose(gap["estimate"], clean["estimate"])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300, help="in each world")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--world", choices=WORLDS, action="append", help="only these")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; -1 is one a core")
    arguments = parser.parse_args()
    jobs = [
        delayed(judge)(world, arguments.seed, run)
        for world in arguments.world or WORLDS
        for run in range(arguments.trials)
    ]
    results = Parallel(arguments.jobs, return_as="generator")(jobs)
    runs = pd.DataFrame(tqdm(results, total=len(jobs), disable=None))
    columns = ["stop", "told", "refused", *MIN_ALLOWED, "clean: warned"]
    table = runs.reindex(columns=columns).astype(float).groupby(runs["world"], sort=False).mean()
    print(tabulate(table.astype(object).where(table.notna(), None), "keys", "pipe", floatfmt=".3f"))
    missed = [name for name, limit in MIN_ALLOWED.items() if (table[name] < limit).any()]
    missed += [name for name, limit in MAX_ALLOWED.items() if (table[name] > limit).any()]
    sys.exit(f"Missed: {', '.join(missed)}." if missed else 0)


if __name__ == "__main__":
    main()
