"""Playing replicates on workers."""

from bankucb.pipeline.execution.numba_guard import guard_numba_once_imported

# Here, because a run and each of its workers come this way before they load a user's code.
guard_numba_once_imported()
