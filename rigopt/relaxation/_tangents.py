"""Further cuts on each curve, which touch it wherever a program's solution asks for them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rigopt.interval._numbers import Floats

from . import _kernels
from ._rows import Cuts, Kinds, jets_at


class Tangents:
    """For the t curves and blends of some `Cuts`. On an integer argument they are secants.

    A blend is a sum of curves, and each of those is evaluated for it by a *probe* of its own.
    """

    def __init__(self, cuts: Cuts, is_integer: NDArray[np.bool_]) -> None:
        """`is_integer` says which forms are."""
        count = len(cuts.others)
        self.terms = cuts.terms[: count + len(cuts.mix)]
        self._is_integer = is_integer[self.terms[:, 1]]
        blends, parts = np.nonzero(cuts.mix)
        curves = np.concatenate([np.arange(count), parts])
        order = np.argsort(curves, kind="stable")
        owners, curves = np.concatenate([np.arange(count), count + blends])[order], curves[order]
        self._probes = np.column_stack([owners, cuts.from_zero[curves]]).astype(np.int64)
        self._weights = np.concatenate([np.ones(count), cuts.mix[blends, parts]])[order]
        self._others = cuts.others[curves]
        self._kinds: Kinds = [
            (kind, int(curves.searchsorted(start)), int(curves.searchsorted(stop)))
            for kind, start, stop in cuts.kinds
        ]

    def __len__(self) -> int:
        return len(self.terms)

    def rows(self, bounds: Floats, touches: Floats) -> tuple[Floats, Floats]:
        """The cuts (k, t, q, 4) at `touches` (k, t, q), and the values of their lines at 0.

        `bounds` (2, k, t) are those of the arguments. A touch outside them is replaced, in place.
        """
        places = np.empty((2, len(self._probes), len(touches), 2 * touches.shape[2] + 1, 2))
        _kernels.fill_nodes(bounds, self._is_integer, self._probes, self._others, touches, places)
        rows, heights = np.empty((*touches.shape, 4)), np.empty(touches.shape)
        jets = jets_at(self._kinds, places)
        _kernels.fill_tangents(self._probes, self._weights, places, jets, rows, heights)
        return rows, heights
