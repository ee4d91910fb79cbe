"""Compare exact search with pynndescent on one core: time, recall and agreement of decisions.

Each case is a history of two arms with n points each. Its time is what a batch costs: building
both indexes, then deciding as many rounds again as the history holds.
"""

import argparse
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bench_common import OUTPUT_DIR, cpu_timed, report
from threadpoolctl import threadpool_limits

from bankucb._support.arrays import Floats, Ints
from bankucb.analysis.figure_settings import FigureSettings
from bankucb.analysis.plots.layout import add_legend, panels
from bankucb.analysis.plots.style import drawing
from bankucb.environments.synthetic import rotate_into
from bankucb.neighbors.settings import parse_index
from bankucb.policies.bank_ucb import BaNkUCB

# Each shape is (d, intrinsic dimension).
SHAPES = ((2, 2), (14, 14), (32, 32), (100, 100), (32, 8), (100, 8), (100, 2))
LARGEST_SHAPES = ((2, 2), (14, 14), (100, 100), (100, 8))
SIZES = (5_000, 50_000, 500_000)
TUNING_SHAPES = ((14, 14), (32, 32), (100, 8))
TUNING_SIZE = 20_000
TUNING = ((15, 0.1), (15, 0.2), (15, 0.3), (30, 0.2))  # (n_neighbors, epsilon)
N_QUERIES = 500
COLOURS = {2: "#0173b2", 14: "#de8f05", 32: "#029e73", 100: "#cc78bc"}  # by d
SIGMA = 0.1
SMALLEST_K = 25


@dataclass(frozen=True)
class Case:
    contexts: Floats
    arms: Ints
    rewards: Floats
    queries: Floats
    lipschitz: float


def draw_case(n: int, dim: int, intrinsic: int) -> Case:
    """Draw uniform points and rotate them into `dim` dimensions. Each arm is best on half."""
    rng = np.random.default_rng(0)
    latent = rng.uniform(-1, 1, (2 * n + N_QUERIES, intrinsic))
    points = latent if intrinsic == dim else rotate_into(latent, dim, rng)
    arms = np.arange(2 * n) % 2
    rewards = arms * latent[: 2 * n, 0] + SIGMA * rng.standard_normal(2 * n)
    # In many dimensions L = 1 gives k = 0 everywhere, on which any two indexes would agree.
    squares = [((latent[: 2 * n : 2] - query) ** 2).sum(axis=1) for query in latent[-9:]]
    reach = np.median(np.partition(squares, SMALLEST_K - 1, axis=1)[:, SMALLEST_K - 1])
    lipschitz = min(1.0, math.sqrt(math.log(2 * n) / (SMALLEST_K * reach)))
    return Case(points[: 2 * n], arms, rewards, points[2 * n :], lipschitz)


def measure(case: Case, index: dict[str, Any]) -> dict[str, float]:
    policy = BaNkUCB(2, case.lipschitz, SIGMA, index, seed=0)
    policy.precompile()
    policy.update(case.contexts, case.arms, case.rewards)
    _, build = cpu_timed(lambda: policy.explain(case.queries[:1]))
    explanation, deciding = cpu_timed(lambda: policy.explain(case.queries))
    if index["name"] != "exact":
        policy.select(case.queries)  # runs the audit
    return {
        "k": float(np.median(explanation.k)),
        "build_s": build,
        "decision_us": 1e6 * deciding / N_QUERIES,
        "batch_s": build + len(case.arms) * deciding / N_QUERIES,
        **policy.replicate_measures(),
    }


def graph_with(**settings: Any) -> dict[str, Any]:
    return {"name": "nndescent", "audit_every": 1, **settings}


def compare(largest: int) -> Iterator[dict[str, Any]]:
    for (dim, intrinsic), n in itertools.product(SHAPES, SIZES):
        if n <= largest and (n < SIZES[-1] or (dim, intrinsic) in LARGEST_SHAPES):
            case = draw_case(n, dim, intrinsic)
            auto = "nndescent" if parse_index("auto").wants_graph(n, dim) else "exact"
            for index in ({"name": "exact"}, graph_with()):
                labels = {"d": dim, "intrinsic": intrinsic, "n": n, "index": index["name"]}
                yield {**labels, **measure(case, index), "auto": auto}


def tune() -> Iterator[dict[str, Any]]:
    for dim, intrinsic in TUNING_SHAPES:
        case = draw_case(TUNING_SIZE, dim, intrinsic)
        for n_neighbors, epsilon in TUNING:
            settings = {"n_neighbors": n_neighbors, "epsilon": epsilon}
            labels = {"d": dim, "intrinsic": intrinsic, "n": TUNING_SIZE, **settings}
            yield {**labels, **measure(case, graph_with(**settings))}


def draw_crossover(table: pd.DataFrame, path: Path) -> None:
    wide = table.pivot(index=["d", "intrinsic", "n"], columns="index")
    ratio = wide["batch_s", "exact"] / wide["batch_s", "nndescent"]
    values = {
        "time, exact / nndescent": ratio,
        "recall": wide["index_recall", "nndescent"],
        "agreement of decisions": wide["index_agreement", "nndescent"],
    }
    styles: dict[str, dict[str, Any]] = {}
    with drawing(FigureSettings(width=10)):
        made = panels([""] * len(values), "", "")
        figure, axes = made.figure, made.axes
        for place, (dim, intrinsic) in enumerate(SHAPES):
            is_uniform = dim == intrinsic
            name = f"d = {dim}, " + ("uniform" if is_uniform else f"intrinsic {intrinsic}")
            colour = COLOURS[dim]
            styles[name] = {
                "color": colour,
                "ls": "-" if is_uniform else "--",
                "marker": "osD^vPX"[place],
            }
            for panel, (label, series) in zip(axes, values.items(), strict=True):
                panel.plot(series.loc[dim, intrinsic].astype(float), **styles[name])
                panel.set(xscale="log", xlabel="points an arm", ylabel=label)
        axes[0].set_yscale("log")
        axes[0].axhline(1, color="grey", linewidth=0.8)
        add_legend(made, styles)
        figure.savefig(path, dpi=130)


def _collect(rows: Iterator[dict[str, Any]]) -> list[dict[str, Any]]:
    collected = []
    for row in rows:
        shown = (f"{k}={v:.3g}" if isinstance(v, float) else f"{k}={v}" for k, v in row.items())
        print(*shown, flush=True)
        collected.append(row)
    return collected


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the largest size")
    parser.add_argument(
        "--tune", action="store_true", help="compare pynndescent's settings instead"
    )
    parser.add_argument("--output-dir", type=Path, default=OUTPUT_DIR)
    options = parser.parse_args()
    notes = ["Process CPU time. batch_s is the build plus 2n decisions at the measured rate."]
    with threadpool_limits(1):
        if options.tune:
            report(_collect(tune()), options.output_dir / "tuning", notes)
            return
        rows = _collect(compare(SIZES[-2] if options.quick else SIZES[-1]))
    report(rows, options.output_dir / "index", notes)
    draw_crossover(pd.DataFrame(rows), options.output_dir / "crossover.png")


if __name__ == "__main__":
    main()
