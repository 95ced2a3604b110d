"""A cursor over the tokens of a file. Loops and calls move it back, to read a body again."""

from __future__ import annotations

import itertools
import re
from typing import NoReturn

from .._source import error_at

END = ""
MAX_REREAD = 10_000_000  # tokens

# Spaces and comments, then a token. A comment that is never closed becomes the token "/*".
_TOKEN = re.compile(
    r"""(?:\s+|//[^\n]*|/\*.*?\*/)*+
    ( [A-Za-z_][A-Za-z_0-9]*
    | (?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?
    | [<>=]= | /\*.* | . | \Z )""",
    re.VERBOSE | re.DOTALL,
)


def is_name(token: str) -> bool:
    return token.isidentifier() and token.isascii()


def is_number(token: str) -> bool:
    return "0" <= token[:1] <= "9" or (token[:1] == "." and len(token) > 1)


class Tokens:
    def __init__(self, text: str, path: str) -> None:
        self._text, self._path = text, path
        # The ends are for those who look ahead.
        self.all: list[str] = [*_TOKEN.findall(text), END, END, END]
        self.at = 0
        self._reread = 0
        last = self.all.index(END) - 1
        if self.all[last].startswith("/*"):
            self.fail("a comment that is never closed", last)

    @property
    def word(self) -> str:
        """The next token, as a keyword: in any case."""
        return self.all[self.at].lower()

    def accept(self, *words: str) -> bool:
        found = self.word in words
        self.at += found
        return found

    def expect(self, *words: str) -> None:
        if not self.accept(*words):
            self.unexpected(" or ".join(map(repr, words)))

    def name(self) -> str:
        if not is_name(self.all[self.at]):
            self.unexpected("a name")
        self.at += 1
        return self.all[self.at - 1]

    def back_to(self, start: int, times_left: int = 1) -> None:
        """Read again from `start`, as will be done so many times."""
        length = self.at - start
        if self._reread + length * times_left > MAX_REREAD:
            self.fail(f"loops and calls expand past the limit of {MAX_REREAD:,} tokens", start)
        self._reread += length
        self.at = start

    def skip_to_close(self, opening: str, closing: str) -> None:
        """Move to the `closing` token that is not matched from here on, or to the end."""
        depth = 0
        while self.word != END and (depth or self.word != closing):
            depth += (self.word == opening) - (self.word == closing)
            self.at += 1

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.all[self.at]
        found = "the end of the file" if token == END else repr(token[:40])
        self.fail(f"expected {wanted} but found {found}")

    def fail(self, problem: str, at: int | None = None) -> NoReturn:
        matches = itertools.islice(_TOKEN.finditer(self._text), self.at if at is None else at, None)
        end = len(self._text.rstrip())
        position = next((match.start(1) for match in matches), end)
        raise error_at(self._text, min(position, end), problem, self._path) from None
