"""Text as editors and spreadsheets save it, and words as people type them."""

import codecs
import re
import unicodedata
from pathlib import Path

from .errors import InputError, notices

LEGACY_ENCODING = "cp1252"  # what Excel and Notepad write in Western Europe and the Americas
BLANKS = frozenset({"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "missing"})
YES, NO = frozenset({"yes", "y", "true", "1"}), frozenset({"no", "n", "false", "0"})
SEXES = dict.fromkeys(("female", "f", "woman", "w"), "female") | dict.fromkeys(("male", "m", "man"), "male")

_STRAY_BYTE = r"[\udc80-\udcff]"
# What other code pages look like when read as Western: unassigned bytes, runs of accents, and signs inside words.
_NOT_WESTERN = re.compile(r"\ufffd|[^\x00-\x7f\s]{4}|[A-Za-z][\xa3\xa5\xaf\xb1\xb3\xb9\xbc-\xbf][^\W\d]")
# UTF-32's mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _encoding_of(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:200]
    if start.count(0) > len(start) // 3:  # UTF-16 without a mark: every second byte of Latin text is zero
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def _decode_line(raw: bytes) -> str:
    """A line at a time, since one that was added in another editor must not spoil the rest."""
    text = raw.decode("utf-8-sig", errors="surrogateescape")
    stray, accents = (len(re.findall(pattern, text)) for pattern in (_STRAY_BYTE, r"[\xa0-\u017f]"))
    if stray > accents:
        return raw.decode(LEGACY_ENCODING, errors="replace")
    return re.sub(_STRAY_BYTE, lambda byte: bytes([ord(byte[0]) & 0xFF]).decode(LEGACY_ENCODING, "replace"), text)


def decode_text(raw: bytes, name: str, *, has_names: bool = False) -> str:
    """Text with plain newlines. What is not Unicode is read as Windows-1252.

    Numbers read the same in every code page, but names do not. With `has_names` that reading is therefore announced,
    and refused where it gives no Western text.
    """
    encoding = _encoding_of(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        text = "".join(map(_decode_line, raw.splitlines(keepends=True)))
        if not encoding.startswith("utf-8") or (has_names and _NOT_WESTERN.search(text)):
            raise InputError(f"{name}, line {line}: not {encoding.upper()} text; save the file as UTF-8") from None
        if has_names or _NOT_WESTERN.search(text):
            notices.warning("%s is read as Windows-1252; if a name comes out wrong, save the file as UTF-8", name)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")  # DOS ends a file with Ctrl-Z


def read_text(path: Path, limit_bytes: int, *, has_names: bool = False) -> str:
    """`decode_text` for a file, which is refused when larger than `limit_bytes`."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > limit_bytes:
        raise InputError(f"{path} is larger than the limit of {limit_bytes:,} bytes")
    return decode_text(raw, str(path), has_names=has_names)


def unfenced(text: str) -> str:
    """Without the Markdown fences that come along when text is copied from a page. Lines keep their numbers."""
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if "```" in text else text


def folded(text: str) -> str:
    """Spellings that differ only in letter case and spacing are one name."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation: `Height (m)` is `height_m`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def is_blank(text: str) -> bool:
    return text.strip().casefold() in BLANKS


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 42 else f"{text[:40]}..."


def parse_flag(text: str, where: str) -> bool | None:
    """Yes or no, or None for a blank."""
    word = re.sub(r"(?<=^[01])[.,]0+(e[+-]?0+)?$", "", folded(text))
    if word in BLANKS:
        return None
    if word not in YES | NO:
        raise InputError(f"{where}: {shown(text)} is neither yes nor no")
    return word in YES
