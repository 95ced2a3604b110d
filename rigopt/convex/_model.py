"""A program in floats, with its kinks smoothed: values, Jacobians and Hessians for the solver."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from rigopt.interval._numbers import Floats

from ._program import Program
from ._rest import Minorant
from ._terms import Local, Norms, Terms

_FEASIBLE = 1e-10  # relative to the terms of a row


class Smoothing(NamedTuple):
    """What the model of each box has of its own."""

    sizes: list[Floats]  # of the arguments, in each group of terms
    duals: list[Floats]
    minorants: list[Minorant]
    links: Floats  # (k, features, linked variables): the slopes of the features


class Point(NamedTuple):
    values: Floats  # (k, rows)
    smooth_values: Floats  # those to which the derivatives belong
    jacobians: Floats  # (k, rows, size)
    locals: list[Local]
    blurs: list[Floats]


def _through(group: Terms, vectors: Floats) -> Floats:
    """From a vector in the arguments of each term (k, terms, arity) to one in z."""
    matrix = group.a.reshape(*group.shape, -1)
    if group.shape[1] == 1:
        return vectors * matrix[:, 0]
    return (vectors.swapaxes(0, 1) @ matrix).swapaxes(0, 1)


class Model:
    def __init__(self, program: Program) -> None:
        self.program, self._groups, self._rests = program, program.groups, program.rests
        affine, equations = program.affine.mid, program.equations.mid
        self._affine, self._constants = affine[:, :-1], affine[:, -1]
        self.equations, self._levels = equations[:, :-1], equations[:, -1]
        # The terms of a group are in the order of their rows.
        self._runs = [np.unique(group.rows, return_index=True) for group in self._groups]
        self.is_curved = bool(self._groups or self._rests)
        kinks = sum(len(group.rows) for group in self._groups if isinstance(group, Norms))
        self.barriers = len(affine) + len(program.variables) + kinks

    def smoothing(
        self, z: Floats, units: Floats, minorants: list[Minorant], links: Floats
    ) -> Smoothing:
        sizes = [group.sizes(z, units) for group in self._groups]
        return Smoothing(sizes, [np.zeros_like(each) for each in sizes], minorants, links)

    def kinks(self, smoothing: Smoothing) -> Any:
        """How much the objective's norms may change, which its slopes do not show at a kink."""
        return sum(
            sizes.max(axis=2) @ (group.w * (group.rows == 0))
            for group, sizes in zip(self._groups, smoothing.sizes, strict=True)
            if isinstance(group, Norms)
        )

    def dual_steps(self, smoothing: Smoothing, at: Point, dz: Floats) -> list[Floats]:
        parts = zip(self._groups, at.locals, smoothing.duals, strict=True)
        return [group.dual_steps(local, duals, dz) for group, local, duals in parts]

    def blurs(self, smoothing: Smoothing, share: Floats, softness: Floats) -> list[Floats]:
        """`share` is of the arguments' sizes; `softness` is the barrier by each row's weight."""
        return [
            (softness[:, group.rows] / group.w)[:, :, None].clip(1e-100, 1e100)
            if isinstance(group, Norms)
            else sizes * share[:, None, None]
            for group, sizes in zip(self._groups, smoothing.sizes, strict=True)
        ]

    def folded(self, slopes: Floats, links: Floats) -> Floats:
        """Rows of slopes (k, rows, size), with those in the features passed on to the variables."""
        if not links.size:
            return slopes
        slopes = np.broadcast_to(slopes, (len(links), *slopes.shape[-2:])).copy()
        slopes[:, :, self.program.linked] += slopes[:, :, self.program.feature_places] @ links
        slopes[:, :, self.program.feature_places] = 0.0
        return slopes

    def unfolded(self, steps: Floats, links: Floats) -> Floats:
        """Steps (k, size) in which the features move with their variables."""
        steps[:, self.program.feature_places] = (links @ steps[:, self.program.linked, None])[
            ..., 0
        ]
        return steps

    def reach(self, far: float) -> Floats:
        """Epigraph variables are eliminated from a plane, so their slopes matter less."""
        return np.where(np.arange(self.program.size) < len(self.program.variables), far, 1.0)

    def residuals(self, z: Floats) -> Floats:
        return z @ self.equations.T + self._levels

    def is_feasible(self, z: Floats, at: Point) -> Any:
        sizes = (abs(at.jacobians[:, 1:]) @ (1 + abs(z))[:, :, None])[:, :, 0]
        is_met = abs(self.residuals(z)) <= _FEASIBLE * (1 + abs(z)) @ abs(self.equations.T)
        return (at.values[:, 1:] <= _FEASIBLE * sizes).all(axis=1) & is_met.all(axis=1)

    def _evaluate(
        self, z: Floats, smoothing: Smoothing, blurs: list[Floats]
    ) -> tuple[Floats, Floats, list[Local], list[Floats]]:
        values, found, of_rests = z @ self._affine.T + self._constants, [], []
        for rest, minorant in zip(self._rests, smoothing.minorants, strict=True):
            value, slopes = rest.local(z, minorant)
            values[:, rest.row] += value
            of_rests.append(slopes)
        smooth = values.copy()
        for group, (rows, starts), blur, duals in zip(
            self._groups, self._runs, blurs, smoothing.duals, strict=True
        ):
            found.append(local := group.local(group.arguments(z), blur, duals))
            values[:, rows] += np.add.reduceat(local.values * group.w, starts, axis=1)
            smooth[:, rows] += np.add.reduceat(local.smooth_values * group.w, starts, axis=1)
        return values, smooth, found, of_rests

    def smooth_values(self, z: Floats, smoothing: Smoothing, blurs: list[Floats]) -> Floats:
        return self._evaluate(z, smoothing, blurs)[1]

    def at(self, z: Floats, smoothing: Smoothing, blurs: list[Floats]) -> Point:
        values, smooth, found, of_rests = self._evaluate(z, smoothing, blurs)
        jacobians = np.repeat(self._affine[None], len(z), axis=0)
        for group, (rows, starts), local in zip(self._groups, self._runs, found, strict=True):
            slopes = local.slopes * group.w[:, None]
            if len(rows) == 1:
                jacobians[:, rows[0]] += slopes.reshape(len(z), -1) @ group.a
            else:
                jacobians[:, rows] += np.add.reduceat(_through(group, slopes), starts, axis=1)
        for rest, slopes in zip(self._rests, of_rests, strict=True):
            jacobians[:, rest.row, rest.variables] += slopes
        return Point(values, smooth, jacobians, found, blurs)

    def tangent(self, at: Point, weights: Floats) -> tuple[Floats, Floats]:
        """The value and the slopes of the weighted rows, with each term replaced by its tangent."""
        value, slopes = (weights * at.values).sum(axis=1), (weights[:, None] @ at.jacobians)[:, 0]
        for group, local in zip(self._groups, at.locals, strict=True):
            if local.tangent_slopes is not local.slopes:
                w = weights[:, group.rows] * group.w
                value += (w * (local.tangent_values - local.values)).sum(axis=1)
                turn = w[:, :, None] * (local.tangent_slopes - local.slopes)
                slopes += turn.reshape(len(w), -1) @ group.a
        return value, slopes

    def hessians(self, z: Floats, smoothing: Smoothing, at: Point, weights: Floats) -> Floats:
        """Of the weighted sum of the rows."""
        total = np.zeros((len(z), z.shape[1], z.shape[1]))
        for group, local in zip(self._groups, at.locals, strict=True):
            w, (diagonal, factor, vector) = weights[:, group.rows] * group.w, local.bend
            total += group.a.T * (w[:, :, None] * diagonal).reshape(len(z), 1, -1) @ group.a
            if factor is not None and vector is not None:
                along = _through(group, vector)
                total += along.swapaxes(1, 2) * (w * factor)[:, None] @ along
        for rest, minorant in zip(self._rests, smoothing.minorants, strict=True):
            own = np.s_[:, rest.variables[:, None], rest.variables]
            total[own] += weights[:, rest.row, None, None] * rest.hessians(z, minorant)
        return total
