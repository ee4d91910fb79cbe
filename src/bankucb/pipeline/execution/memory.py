"""How much memory a replicate needs, so that an impossible request is refused at once."""

from pathlib import Path

import psutil

from bankucb.errors import InputError

PROCESS_BYTES = 400 * 10**6
RESULT_BYTES = 40_000
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def replicate_bytes(horizon: int, dim: int, n_arms: int) -> int:
    """The episode, the history, the index and a batch's scores, with room for temporaries."""
    return PROCESS_BYTES + 8 * horizon * (7 * dim + 10 * n_arms + 12)


def memory_limit() -> int:
    """The machine's memory, or the container's where that is less."""
    limits = [psutil.virtual_memory().total]
    for path in map(Path, _CGROUP_LIMITS):
        if path.is_file() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def check_fits(horizon: int, dim: int, n_arms: int, replicates: int) -> None:
    needed = replicate_bytes(horizon, dim, n_arms) + replicates * RESULT_BYTES
    if needed > (limit := memory_limit()):
        raise InputError(
            f"horizon={horizon} with {dim} features, {n_arms} arms and replicates={replicates} "
            f"needs about {needed / 1e9:,.1f} GB, and the limit here is {limit / 1e9:,.1f} GB. "
            "Lower horizon, the dimension or replicates."
        )
