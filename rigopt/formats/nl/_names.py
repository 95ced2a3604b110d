"""The names in the files that may lie beside STUB.nl: STUB.col and STUB.row."""

from __future__ import annotations

import os
from collections import Counter

from rigopt.formats._source import read_text
from rigopt.model._names import printable

from ._header import Header


def _lines(path: str, extension: str) -> tuple[str, list[str]] | None:
    name = os.path.splitext(path)[0] + extension
    if not os.path.isfile(name):
        return None
    return printable(name), [line.strip() for line in read_text(name).rstrip().split("\n") if line]


def variable_names(path: str, header: Header) -> tuple[str, ...]:
    """Without a .col file they are v0, v1 and so on, as in the formulas of a text file."""
    if (found := _lines(path, ".col")) is None:
        return tuple(f"v{index}" for index in range(header.variables))
    name, names = found
    # AMPL may list the defined variables too.
    if not header.variables <= len(names) <= header.variables + header.defined_variables:
        raise ValueError(
            f"{name} has {len(names):,} names for {header.variables:,} variables; if it is left "
            "from another model, delete it"
        )
    names = names[: header.variables]
    if len(set(names)) < len(names):
        raise ValueError(f"{name} has the name {Counter(names).most_common(1)[0][0]!r} twice")
    return tuple(names)


def row_names(path: str, header: Header) -> list[str]:
    """Of the rows, the logical rows and the objectives. They serve only in messages."""
    counts = {"C": header.rows, "L": header.logical_rows, "O": header.objectives}
    if (found := _lines(path, ".row")) is not None and len(found[1]) == sum(counts.values()):
        return found[1]
    return [f"{letter}{index}" for letter, count in counts.items() for index in range(count)]
