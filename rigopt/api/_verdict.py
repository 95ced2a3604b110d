"""From what a search found, and why it ended, to a status and a message."""

from __future__ import annotations

from sys import float_info
from typing import NamedTuple

import numpy as np

from rigopt.model._names import printable
from rigopt.search.engine import Reason, Tolerance
from rigopt.search.minimum._findings import Findings

from ._results import Status, box_text
from ._unbounded import Unbounded


class Words(NamedTuple):
    extreme: str
    point: str
    direction: str
    bound: str


LOWEST = Words("minimum", "minimizer", "below", "lower bound")
HIGHEST = Words("maximum", "maximizer", "above", "upper bound")


class Verdict(NamedTuple):
    status: Status
    message: str


class Setting(NamedTuple):
    words: Words
    names: tuple[str, ...] | None
    constrained: bool
    has_equalities: bool
    locate: bool
    overflows: bool  # a bound is infinite, although the function is proved bounded
    unbounded: Unbounded | None  # unless the tolerance is met
    culprit: str = ""  # a sentence on the subexpression that keeps the minimum wide


_NAMED = 8  # variables in one message
_INTERRUPTED = Verdict(Status.INTERRUPTED, "Stopped by Ctrl-C. The bounds hold, but may be wide.")
_BOTH_ENDS = Verdict(Status.SOLVED, "Both ends of the range are enclosed to the tolerance.")


def _at_limit(stopped: Reason, more: str = "") -> Verdict:
    advice = "The bounds hold; for narrower ones raise the limit, or shrink the box."
    return Verdict(Status.LIMIT, f"Stopped at {stopped}. {advice}{more}")


def _nowhere(constrained: bool) -> Verdict:
    if constrained:
        message = "No point of the box satisfies the constraints with the function defined."
        return Verdict(Status.INFEASIBLE, message)
    return Verdict(Status.INFEASIBLE, "The function is defined at no point of the box.")


def judge(
    findings: Findings, stopped: Reason | None, tolerance: Tolerance, setting: Setting
) -> Verdict:
    words, locate = setting.words, setting.locate
    if findings.minimum.is_empty:
        return _nowhere(setting.constrained)
    if stopped == "interrupt":
        return _INTERRUPTED
    if tolerance.is_met(findings.minimum):
        message = f"The {words.extreme} is enclosed to the tolerance."
        return Verdict(
            Status.SOLVED, message + (_located(findings, stopped, words) if locate else "")
        )
    if stopped is not None:
        more = " No feasible point is proved yet." * (findings.x is None)
        unbounded = setting.unbounded
        if unbounded and (
            unbounded.has_evidence or (unbounded.is_infinite and unbounded.variables)
        ):
            more += " " + _without_bound(unbounded, setting, "")
        return _at_limit(stopped, more)
    return Verdict(Status.UNRESOLVED, _obstacle(findings, setting))


def judge_range(low: Verdict, high: Verdict, *, is_empty: bool, constrained: bool) -> Verdict:
    """The worse of the verdicts on the two ends."""
    if is_empty:
        return _nowhere(constrained)
    if low.status is high.status is Status.SOLVED:
        return _BOTH_ENDS
    return max(low, high, key=lambda verdict: list(Status).index(verdict.status))


def judge_subdivision(is_met: bool, stopped: Reason | None) -> Verdict:
    if stopped == "interrupt":
        return _INTERRUPTED
    if is_met:
        return _BOTH_ENDS
    if stopped is not None:
        return _at_limit(stopped)
    return Verdict(
        Status.UNRESOLVED,
        "The ends of the range could not be narrowed to the tolerance. Rounding errors, overflow "
        "or Interval constants keep them wide: loosen atol or rtol.",
    )


def _located(findings: Findings, stopped: Reason | None, words: Words) -> str:
    if not len(findings.candidates):
        return f" Every global {words.point} is among the proved ones."
    if stopped is not None:
        return f" The work on the candidates stopped at {stopped}."
    return (
        f" The candidates could be neither proved nor excluded, as happens where a {words.point} "
        "is degenerate, not isolated, on a kink, at infinity, or one of very many."
    )


def _without_bound(unbounded: Unbounded, setting: Setting, near: str) -> str:
    words, names = setting.words, setting.names
    if unbounded.has_evidence:
        return (
            f"The function appears unbounded {words.direction}{near}: its values do not level "
            "off, though the best point or its value is of extreme size, or next to a pole."
            f"{setting.culprit}"
        )
    if not (variables := unbounded.variables):
        cause = (
            setting.culprit or " There is a pole, or interval arithmetic meets 0/0 or inf - inf."
        )
        return (
            f"No finite {words.bound} was found{near}.{cause} "
            "Rewrite the function, or leave that place out."
        )
    shown = [f"x[{i}]" if names is None else printable(names[i]) for i in variables[:_NAMED]]
    rest = f" and {len(variables) - _NAMED} more" * (len(variables) > _NAMED)
    if unbounded.is_infinite:
        cause = f"No finite {words.bound} was found, though there may be one."
    else:
        cause = f"The {words.extreme} could not be narrowed to the tolerance towards infinity."
    cause += setting.culprit
    return f"{cause} Give finite bounds to the variables that lack them: {', '.join(shown)}{rest}."


def _obstacle(findings: Findings, setting: Setting) -> str:
    words, names = setting.words, setting.names
    near = "" if findings.trouble is None else f" near {box_text(findings.trouble, names, 6)}"
    if findings.x is None and setting.constrained:
        cure = ", or a larger equality_tolerance," * setting.has_equalities
        return (
            f"No point could be proved feasible, though there may be one{near}. That happens where "
            "constraints touch without crossing, depend on each other, or meet the edge of a "
            f"function's domain. Looser inequalities{cure} may make room."
        )
    if findings.x is None:
        return (
            "No point was found where the function is proved defined, though there may be "
            f"one{near}. Its domain may be too thin to hold a double."
        )
    if findings.minimum.hi == np.inf or (
        setting.overflows and findings.minimum.hi <= -float_info.max
    ):
        return "The function's values are beyond the range of doubles: rescale it."
    if setting.overflows:
        return (
            f"The function is bounded {words.direction}, but its values or the terms that make "
            f"them up are beyond the range of doubles{near}: rescale it.{setting.culprit}"
        )
    if (unbounded := setting.unbounded) and (unbounded.is_infinite or unbounded.variables):
        return _without_bound(unbounded, setting, near)
    if setting.constrained:
        return (
            f"The {words.extreme} could not be narrowed to the tolerance{near}. Points there are "
            "neither proved feasible nor excluded, or rounding errors or a singularity keep it "
            f"wide: loosen atol or rtol{', or equality_tolerance' * setting.has_equalities}."
            f"{setting.culprit}"
        )
    return (
        f"The {words.extreme} could not be narrowed to the tolerance{near}. Rounding errors, "
        "Interval constants, a jump or a singularity keep it wide: loosen atol or rtol."
        f"{setting.culprit}"
    )
