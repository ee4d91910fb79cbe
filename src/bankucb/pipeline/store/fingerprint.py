"""A hash of the code behind a result, so that edited code never returns stored results."""

from functools import cache

from bankucb._support.sources import source_digest
from bankucb.pipeline.components import locate

# Needed to unpack a job or to cache machine code, but without effect on a result.
_WITHOUT_EFFECT = {
    *("bankucb._support.compile_notice", "bankucb._support.console"),
    *("bankucb._support.numba_cache", "bankucb._support.sources", "bankucb.analysis.results"),
    *("hydra", "pydantic", "psutil", "threadpoolctl", "tqdm"),
}


@cache
def code_fingerprint(targets: tuple[str, ...]) -> str:
    """Covers the module that names each target, those that define it, and all that they import."""
    modules = set()
    for target in targets:
        function = locate(target)
        classes = function.__mro__ if isinstance(function, type) else (function,)
        modules |= {target.rpartition(".")[0], *(c.__module__ for c in classes)}
    own_packages = {target.partition(".")[0] for target in targets}
    return source_digest(modules, own_packages, _WITHOUT_EFFECT)
