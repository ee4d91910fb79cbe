"""Turning text in any common encoding into UTF-8."""

import codecs
import re
from itertools import islice

from bankucb.errors import InputError
from bankucb.tables.options import ReadOptions
from bankucb.tables.spelling import shown

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, which it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1258), 932, 949, 950)] + ["gbk", "mac_roman"]
_FOREIGN_WORD = re.compile(r"[A-Za-z\d]*[^\x00-\x7f](?:[A-Za-z\d]|[^\x00-\x7f])*")
# What other code pages' letters turn into when they are read as cp1252.
_NOT_WESTERN = re.compile("[\u0192\u201a†‡\u02c6‰\u2039\u203a¹¯]|[a-z][³¿¥£¾][a-z]|[^\0-\x7f]{4}")


def to_utf8(content: bytes, source: str, options: ReadOptions) -> tuple[bytes, list[str]]:
    """Return UTF-8 without a byte-order mark, and a note if the encoding had to be guessed."""
    encoding = _marked_encoding(content)
    if encoding:
        return _recode(content, encoding, source, options), []
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:4096])) > len(content[:4096]) / 50:
        raise InputError(f"{source} is not text, a workbook or Parquet. Save it as CSV.")
    if content.isascii():
        return content, []
    if _decodes(content, "utf-8"):
        overruled = options.encoding and codecs.lookup(options.encoding).name[:5] != "utf-8"
        return content, [f"{source} is UTF-8, and was read as that."] if overruled else []
    if options.encoding:
        return _recode(content, options.encoding, source, options), []
    sample = _non_ascii_cells(content)
    encoding = _guess_encoding(sample)
    recoded = _recode(content, encoding, source, options)
    example = sample.split(b"\n")[0].decode(encoding, "replace").strip()
    if options.confirm_encoding and encoding != "cp1252":
        raise InputError(
            f"{source} is not UTF-8, and nothing in it names its code page. If {shown(example)} "
            f"looks right, set {options.prefix}encoding={encoding}; if not, set the right one."
        )
    return recoded, [
        f"{source} is not UTF-8; it was read as {encoding}. "
        f"If {shown(example)} looks wrong, set {options.prefix}encoding."
    ]


def _marked_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark or UTF-16's zero bytes show, or else None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # UTF-16 without its mark: digits and delimiters leave every other byte zero.
    even, odd = content[:4096:2], content[1:4096:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def _recode(content: bytes, encoding: str, source: str, options: ReadOptions) -> bytes:
    try:
        return content.decode(encoding).encode()
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = content[:start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{source}, line {line}, is not valid {encoding.removesuffix('-sig')}: the file is "
            f"damaged or mixes encodings. Save it as UTF-8, or set {options.prefix}encoding."
        ) from None


def _non_ascii_cells(content: bytes) -> bytes:
    """Return some cells with bytes beyond ASCII, one a line. Digits would only blur the guess."""
    lines = (line for line in content.splitlines() if not line.isascii())
    cells = (cell for line in islice(lines, 5000) for cell in re.split(rb'[,;\t"]', line))
    return b"\n".join(dict.fromkeys(cell[:1000] for cell in cells if not cell.isascii()))


def _guess_encoding(sample: bytes) -> str:
    """Return the likeliest encoding of the sample."""
    cells = sample.split(b"\n")
    if sum(_decodes(cell, "utf-8") for cell in cells) >= len(cells) / 2:
        return "utf-8"  # with stray bytes, which decoding then reports by line
    # Detectors often miss cp1252 on a few short words, and it is by far the commonest.
    if _decodes(sample, "cp1252"):
        words = _FOREIGN_WORD.findall(sample.decode("cp1252"))
        if sum(map(_looks_western, words)) >= 0.8 * len(words):
            return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _looks_western(word: str) -> bool:
    has_ascii = any(character.isascii() for character in word)
    return (len(word) == 1 or has_ascii) and not _NOT_WESTERN.search(word)


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
