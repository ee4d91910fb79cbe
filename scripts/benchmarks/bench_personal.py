"""Measure what each goal earns where the best arm depends on the person, beside ridge regression.

Each campaign has three waves, and is evaluated at its end. It is kept in the output folder as it
ends, so the same command resumes. The worlds are those of personal_worlds.py.
"""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bench_common import OUTPUT_DIR, report
from personal_worlds import ARMS, ID, KEEN_GROUP, REPORTING, TUNING, WORTH, People
from sklearn.linear_model import RidgeCV

import bankucb
from bankucb._support.files import write_text

RIDGE, UNPLANNED = "ridge", "balanced, without planned"
WORLDS = REPORTING | {"keen group": KEEN_GROUP}
DESIGNS = ("balanced", UNPLANNED, "earn", RIDGE)


def play_goal(people: People, design: str, seed: int) -> dict[str, Any]:
    """Return the share of the gain that a goal earns, and what its evaluation concludes."""
    planned, keys = len(people.table), {"id": ID, **people.money}
    goal = {"goal": "balanced"} if design == UNPLANNED else {"goal": design, "planned": planned}
    history: list[pd.DataFrame] = []
    for wave in people.waves():
        sent = bankucb.assign(wave, history or None, ARMS, seed=seed, verbose=False, **goal, **keys)
        history.append(sent.assign(reward=people.rewards(sent)))
    found = bankucb.evaluate(history, planned=planned, **keys)
    return {
        "gain": people.share_of_gain(pd.concat(history)),
        "may stop %": 100 * found.stopping.may_stop,
        "personalising claimed %": 100 * found.personalising_pays,
    }


def play_ridge(people: People, seed: int) -> dict[str, Any]:
    """Return the share of the gain of a cross-validated ridge for each arm, followed greedily."""
    features = pd.get_dummies(people.table.drop(columns=ID)).astype(float)
    features = ((features - features.mean()) / features.std()).fillna(0).to_numpy()
    first, *later = people.waves()
    sent = first.assign(arm=np.random.default_rng(seed).choice(ARMS, len(first)))
    for wave in later:
        rewards, net = people.rewards(sent), []
        for arm, cost in zip(ARMS, people.costs, strict=True):
            got = (sent["arm"] == arm).to_numpy()
            model = RidgeCV(np.logspace(-1, 5, 13)).fit(features[sent[ID][got]], rewards[got])
            net.append(model.predict(features[wave[ID]]) - cost / WORTH)
        sent = pd.concat([sent, wave.assign(arm=np.array(ARMS)[np.argmax(net, axis=0)])])
    return {"gain": people.share_of_gain(sent)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=60, help="campaigns in each row")
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--world", choices=WORLDS, action="append", help="only these")
    parser.add_argument("--design", choices=DESIGNS, action="append", help="only these")
    parser.add_argument("--tuning", action="store_true", help="play the worlds to tune on")
    parser.add_argument("--output-dir", type=Path, default=OUTPUT_DIR / "personal")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bankucb.BankucbWarning)
    worlds, name_of_set = (TUNING, "tuning") if arguments.tuning else (WORLDS, "reporting")
    folder = arguments.output_dir / f"{name_of_set}-{arguments.seed}"
    folder.mkdir(parents=True, exist_ok=True)

    table = []
    for name in arguments.world or worlds:
        for design in arguments.design or DESIGNS:
            path = folder / f"{name} {design}.json"
            runs = json.loads(path.read_text()) if path.exists() else []
            for run in range(len(runs), arguments.runs):
                rng = np.random.default_rng([arguments.seed, list(worlds).index(name), run])
                people = worlds[name].draw(rng)
                if design == RIDGE:
                    runs.append(play_ridge(people, run))
                else:
                    runs.append(play_goal(people, design, run))
                write_text(path, json.dumps(runs))
            found = pd.DataFrame(runs[: arguments.runs])
            row = {"world": name, "design": design, **found.mean().to_dict()}
            table.append(row | {"error of the gain": found["gain"].sem()})
            print(table[-1], flush=True)
    report(table, folder / "table", [f"{arguments.runs} campaigns in each row."])


if __name__ == "__main__":
    main()
