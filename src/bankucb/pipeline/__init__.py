"""The simulation pipeline: config, planning, execution, store and report."""

from bankucb.pipeline.numba_guard import guard_numba_once_imported

# A run and each of its workers import this package before they load a user's code.
guard_numba_once_imported()
