"""Limits on a table's size, checked before the memory for it is taken."""

from bankucb.errors import InputError

MAX_BYTES = 2_000_000_000  # of a file, and of what it unpacks to
MAX_ROWS = 20_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 250_000_000  # in a file, and in the features or rewards once encoded


def check_bytes(source: str, size: int, *, unpacked: bool = False) -> None:
    """Raise InputError if a file, or what it unpacks to, is too large."""
    if size > MAX_BYTES:
        raise InputError(
            f"{source} {'unpacks to' if unpacked else 'is'} more than the limit of "
            f"{MAX_BYTES / 1e9:g} GB. Save a sample of its rows, or fewer columns."
        )


def check_shape(source: str, rows: int, columns: int) -> None:
    """Raise InputError if a table has too many rows, columns or cells."""
    for count, limit, unit in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source} spans {count:,} {unit}, over the limit of {limit:,}. "
                "Keep a sample of its rows, or fewer columns."
            )
