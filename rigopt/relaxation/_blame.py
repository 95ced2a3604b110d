"""Which variables are to blame for the errors of a relaxation. It only steers the branching."""

from __future__ import annotations

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval._numbers import Floats

from ._lifting import Lifting


class Blame:
    """Each variable answers for all the terms that depend on it. `variables` are those with any."""

    def __init__(self, lifting: Lifting, terms: Ints) -> None:
        below, self._count = lifting.dependencies(), len(lifting.variables)
        pairs = [
            (variable, term)
            for term, (_, u, v, _) in enumerate(terms.tolist())
            for variable in below[u] | below[v]
        ]
        variables, self._terms = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
        self.variables, self._starts = np.unique(variables, return_index=True)

    def __call__(self, losses: Floats) -> Floats:
        """From the loss (k, terms) on each term, that on each of the lifting's variables."""
        shares = np.zeros((len(losses), self._count))
        if len(self._terms):
            known = np.where(losses > 0, np.minimum(losses, 1e100), 0.0)
            shares[:, self.variables] = np.add.reduceat(known[:, self._terms], self._starts, 1)
        return shares
