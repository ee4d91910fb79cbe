"""What is stored of one replay of a log."""

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.analysis.results import Replicate
from bankucb.environments.replay import LoggedEpisode
from bankucb.replaying import Replayed

# The log's rows are dealt into the same blocks in every replicate. The spread of a value between
# blocks is the log's own sampling error, which no number of replicates removes.
BLOCKS = 100


def replay_record(
    episode: LoggedEpisode, played: Replayed, rounds: Ints, seconds: float
) -> Replicate:
    """The value is the whole log's even split, plus the mean gain over it on the offered rows.

    Regret is against the best single arm, so a policy that personalises well has less than none.
    """
    n_rows, offered = len(episode.rows), len(played.scores)
    arm_values = episode.means.mean(axis=0)
    even, best = float(arm_values.mean()), float(arm_values.max())
    gains = played.scores - episode.means[:offered].mean(axis=1)

    # Rounds after the log ran out are credited with the mean so far.
    ends = np.append(played.kept, offered - 1)[np.minimum(rounds - 1, len(played.kept))]
    values = even + np.cumsum(gains)[ends] / (ends + 1)

    count = min(BLOCKS, n_rows)
    blocks = np.random.default_rng(0).permutation(n_rows)[episode.rows] % count
    by_arm = np.stack([_by_block(scores, blocks, count) for scores in episode.means.T])
    trace = {
        "replay_blocks": by_arm.mean(axis=0) + _by_block(gains, blocks[:offered], count),
        "replay_arm_blocks": by_arm,
        "replay_arm_names": np.array(episode.arm_names),
    }
    measures = {
        "value": float(values[-1]),
        "even_split_value": even,
        "best_arm_value": best,
        "log_rows": float(n_rows),
        "offered_rows": float(offered),
        "kept_rows": float(len(played.kept)),
    }
    if len(played.kept):
        measures["kept_reward"] = float(
            episode.rewards[played.kept, episode.arms[played.kept]].mean()
        )
    return Replicate(rounds, rounds * (best - values), seconds, measures, trace)


def _by_block(values: Floats, blocks: Ints, count: int) -> Floats:
    """Block means whose own mean is that of all the values, however the blocks' sizes differ."""
    mean = values.mean()
    return mean + np.bincount(blocks, values - mean, count) * count / len(values)
