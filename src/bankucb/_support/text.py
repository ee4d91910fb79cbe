"""Writing counts and lists as parts of a sentence."""

from collections.abc import Iterable, Sequence

_MAX_ITEM_LENGTH = 80


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, in the singular or the plural.

    >>> counted(1, "row"), counted(12000, "row"), counted(2, "more person")
    ('1 row', '12,000 rows', '2 more people')
    """
    if count == 1:
        return f"1 {noun}"
    if noun.endswith("person"):
        return f"{count:,} {noun.removesuffix('person')}people"
    return f"{count:,} {noun}s"


def listed(items: Sequence[str], limit: int = 20) -> str:
    """Return the first `limit` items, separated by commas, and the number of the rest.

    A long item is cut short, since it may be any text of the user's.

    >>> listed(["a", "b", "c", "d"], limit=2)
    'a, b and 2 more'
    """
    first = [
        item if len(item) <= _MAX_ITEM_LENGTH else f"{item[: _MAX_ITEM_LENGTH - 3]}..."
        for item in items[:limit]
    ]
    rest = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(first) + rest


def prose_list(items: Iterable[str]) -> str:
    """Return all the items as a sentence would list them.

    >>> prose_list(["a", "b", "c"])
    'a, b and c'
    """
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
