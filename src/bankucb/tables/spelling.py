"""Deciding when two spellings mean the same name or value, and showing them in messages."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from decimal import Decimal

# In a column of words, "none" and "-" are values like any other.
MISSING_IN_TEXT = frozenset({"", "?", "na", "n/a", "nan", "null", "#n/a", "<na>", "\\n", "#null!"})
MISSING_IN_NUMBERS = MISSING_IN_TEXT | {"none", "nat", "n.a", ".", "..", "-", "--", "–", "—"}

_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u2060\ufeff]")
_WRAPPED = re.compile(r"""[b=]?(['"])((?:(?!\1).)*)\1""")  # 'a', Python's b'a', Excel's ="a"
_PLAIN_NUMBER = re.compile(r"[+-]?(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:e[+-]?\d\d?)?", re.A)
_ANNOTATION = re.compile(r"\s*(?:\(.*\)|\[.*\]|\{.*\})$|\s+(?:integer|real|numeric|string)$", re.I)


def tidy(text: str) -> str:
    """Return the text without padding, invisible characters or wrapping quotes."""
    text = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())
    wrapped = _WRAPPED.fullmatch(text)
    return wrapped[2].strip() if wrapped else text


def value_key(text: str) -> str:
    """Return a key that is equal for two spellings of one label or category.

    `Yes`, `yes.` and `b'yes'` share a key, whatever their padding, and so do `1` and `1.0`.
    """
    key = unicodedata.normalize("NFKC", tidy(text)).casefold()
    if _PLAIN_NUMBER.fullmatch(key):
        return f"{Decimal(key).normalize() + 0:f}"
    return key.removesuffix(".") if key.strip(".") else key


def exact_key(text: str) -> str:
    """Return a key that is equal for spellings of one label, but keeps a number's padding zeros.

    So `Yes` is `yes` and 1.0 is 1, but 2.10 is not 2.1, and 07 is not 7.
    """
    key, bare = value_key(text), tidy(text).casefold().removeprefix("+")
    return re.sub(r"(?<=\d)\.0*$", "", bare) if _PLAIN_NUMBER.fullmatch(bare) else key


def key_among(*lists: Iterable[str]) -> Callable[[str], str]:
    """Return a function that gives equal keys to spellings of one label, such as 1 and 1.0.

    Numbers that a single list spells two ways keep different keys, since they are then names, as
    the versions 2.1 and 2.10 are.

    >>> key = key_among(["2.1", "2.10", "1", "0.5"], ["1.0", "0.50"])
    >>> key("2.1") == key("2.10"), key("1") == key("1.0"), key("0.5") == key("0.50")
    (False, True, True)
    """
    twins = set()
    for texts in lists:
        numbers = {
            exact_key(text) for text in texts if _PLAIN_NUMBER.fullmatch(text.strip().lower())
        }
        twins |= {key for key, count in Counter(map(value_key, numbers)).items() if count > 1}
    if not twins:
        return value_key
    return lambda text: exact_key(text) if value_key(text) in twins else value_key(text)


def value_order(key: str) -> tuple[int, float, str]:
    """Return a sort key: numbers by size, then words by code point, whatever the locale."""
    return (0, float(key), key) if _PLAIN_NUMBER.fullmatch(key) else (1, 0.0, key)


def name_key(name: str) -> str:
    """Return a key that is equal for spellings such as `Last Order`, `last_order`, `LastOrder`."""
    key = unicodedata.normalize("NFKC", tidy(name)).casefold().removeprefix("# ")
    return re.sub(r"[\s_]+|(?<=[^\W\d])[.-](?=\w)", "", key) or key


def bare_name_key(name: str) -> str:
    """Return a key for comparing column names that ignores a trailing unit, as in `Weight (kg)`.

    A trailing type, letter case and separators are ignored too.
    """
    return name_key(_ANNOTATION.sub("", tidy(name)) or name)


def name_words(name: str) -> list[str]:
    """Return a name's words in lower case: ["customer", "id"] for `CustomerID` or `customer_id`."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def suggestion(word: str, options: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the option nearest to `word`, or "" if none is close."""
    by_key = {option.casefold(): option for option in options}
    close = difflib.get_close_matches(word.casefold(), by_key, n=1)
    return f" Did you mean {shown(by_key[close[0]])}?" if close else ""


def shown(text: str) -> str:
    """Return a cell's text in quotes, and cut short to fit a one-line message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
