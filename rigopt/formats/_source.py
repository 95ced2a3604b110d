"""Reading text files as editors save them, and pointing at a place in a text."""

from __future__ import annotations

import codecs
import os
import re

from rigopt.model._names import printable

MAX_FILE_BYTES = 50_000_000
# The marks of UTF-32 begin like those of UTF-16, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    with open(path, "rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        name = printable(os.fsdecode(path))
        raise ValueError(f"{name} is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    return data


def read_text(path: str | os.PathLike[str]) -> str:
    return decode(read_bytes(path), os.fsdecode(path))


def decode(data: bytes, path: str) -> str:
    """The text of a file in a language whose words are ASCII, with \\n for every line end.

    Anything else belongs to comments, so a wrong guess at a code page changes no meaning.
    """
    encoding = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if encoding is None and even + odd > len(data[:400]) // 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise ValueError(f"{printable(path)} is not text, or is damaged {encoding}") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def error_at(text: str, position: int, problem: str, path: str | None = None) -> ValueError:
    """The place goes after the cause, and before any advice that follows "; " in `problem`."""
    start = text.rfind("\n", 0, position) + 1
    place = f"column {position - start + 1}"
    if path is not None or "\n" in text.rstrip():
        place = f"line {text.count(chr(10), 0, start) + 1}, {place}"
    first = max(start, position - 40)
    before, after = text[first:position], text[position : position + 30].partition("\n")[0]
    before, after = (printable(re.sub(r"\s", " ", part)) for part in (before, after))
    cause, semicolon, advice = printable(problem).partition("; ")
    where = "" if path is None else f"{printable(path)}: "
    excerpt = f"\n  {before}{after}\n  {' ' * len(before)}^"
    return ValueError(f"{where}{cause} at {place}{semicolon}{advice}{excerpt}")
