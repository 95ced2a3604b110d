"""What the message of a fit says besides its status."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rigopt.api._results import Status
from rigopt.fitting._linearity import Unbounded

from ._result import FitResult, listed


def with_remarks(fit: FitResult, unbounded: Unbounded) -> FitResult:
    remarks = [*_on_missing_bounds(fit, unbounded), *_on_active_bounds(fit), *_on_other_fits(fit)]
    return replace(fit, message=" ".join([fit.message, *remarks]))


def _names(fit: FitResult, positions: Sequence[int]) -> str:
    return listed([fit.names[position] for position in positions])


def _on_missing_bounds(fit: FitResult, unbounded: Unbounded) -> Iterator[str]:
    if fit.status not in (Status.LIMIT, Status.UNRESOLVED):
        return
    if unbounded.nonlinear:
        yield (
            f"Give finite bounds for {_names(fit, unbounded.nonlinear)}: only a parameter that "
            "enters the model linearly can do without."
        )
        return
    open_ended = [i for i in unbounded.linear if np.isinf(fit.candidates.mag[:, i]).any()]
    if open_ended and fit.status is Status.LIMIT:  # an unresolved search names them itself
        yield (
            f"Give finite bounds for {_names(fit, open_ended)}, or keep the other parameters away "
            "from values at which a term vanishes or two terms coincide."
        )


def _on_active_bounds(fit: FitResult) -> Iterator[str]:
    for position, side in fit._active_bounds().items():
        yield f"The {side} bound of {_names(fit, [position])} is active."


def _on_other_fits(fit: FitResult) -> Iterator[str]:
    if not fit.success or fit.x is None or fit._covariance is None:
        return
    if (count := len(fit.minimizers)) > 1:
        yield f"Several parameter sets fit equally well: {count:,} are proved."
    elif undetermined := np.flatnonzero(np.isinf(np.diag(fit._covariance))).tolist():
        yield (
            f"To first order the data do not determine {_names(fit, undetermined)}, so several "
            "parameter sets may fit equally well."
        )
    elif _has_distant_candidates(fit):
        yield "Several parameter sets may fit equally well: see the candidates."


def _has_distant_candidates(fit: FitResult) -> bool:
    assert fit.x is not None and fit.stderr is not None
    reach = np.where(np.isfinite(fit.stderr), fit.stderr, 0) + 1e-6 * np.abs(fit.x)
    return bool(((fit.candidates - fit.x).mig > reach).any())
