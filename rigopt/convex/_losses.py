"""Convex sums over rows of data, read once for all the rows.

In regression the term of such a sum is Σ wⱼ·φⱼ(u), where the weights w may be columns, and each
*predictor* u is affine in the variables, with columns for coefficients. The functions φ have no
data in them, so each is analysed once, with the predictors for its variables. Its atoms then become
terms for all the rows, by arithmetic on whole columns.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rigopt.ad._system import System
from rigopt.expr._graph import Graph
from rigopt.expr._linear import linear_form
from rigopt.expr._simplify import apply, substitute
from rigopt.expr._summand import rows_of, term_of, varying_by_row
from rigopt.expr._tape import Tape
from rigopt.expr.curvature import Atom, Atoms, Curvature, Kind, Reading
from rigopt.expr.curvature._forms import UNIT, Form, bounds
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.rules import _operations as ops

from ._jets import JETS

# A combination of nodes and of UNIT. A coefficient is one for all rows, or has one for each.
Combination = dict[int, Interval]

_ONE = Interval(1.0)


class Block(NamedTuple):
    """One convex term for each of some rows: a weight times the atom, of affine arguments."""

    atom: Atom
    weights: Interval
    arguments: list[Combination]  # of variables


class Loss(NamedTuple):
    """A sum over data equals `affine`, which is in the variables, plus all terms of the blocks."""

    affine: Combination
    blocks: list[Block]

    @property
    def variables(self) -> set[int]:
        arguments = (each for block in self.blocks for each in block.arguments)
        return set(self.affine).union(*arguments) - {UNIT}


class _NotConvexError(Exception):
    """Or not in this form."""


def _add(total: Combination, parts: Combination, factor: Interval) -> Combination:
    for node, x in parts.items():
        total[node] = total[node] + x * factor if node in total else x * factor
    return total


class _Sum:
    def __init__(self, graph: Graph, total: int, box: Interval) -> None:
        self._graph, self._box, self._rows = graph, box, rows_of(graph, total)
        self._term = term_of(graph, total)
        needed = graph.needed_by([self._term])
        self._by_row = varying_by_row(graph, needed)
        self._affine: set[int] = set()
        for node in needed:
            parts = self._parts(node)
            if graph.op(node) is None or (parts and self._affine.issuperset(parts)):
                self._affine.add(node)

    def _value(self, node: int) -> Interval:
        graph = self._graph
        is_column = node in graph.columns
        return graph.columns[node].values if is_column else Interval(*graph.constants[node][:2])

    def _for_each_row(self, x: Interval) -> Interval:
        return x if x.shape else x + np.zeros(self._rows)

    def _parts(self, node: int) -> Combination:
        """An operation as a combination of its arguments. Empty if it is none."""
        graph, op = self._graph, self._graph.op(node)
        arguments, constants = graph.nodes[node][1:], graph.constants
        if op is ops.NEG:
            return {arguments[0]: -_ONE}
        if op in (ops.ADD, ops.SUB):
            return _add(
                {arguments[0]: _ONE}, {arguments[1]: _ONE}, -_ONE if op is ops.SUB else _ONE
            )
        if op is ops.MUL and not constants.keys().isdisjoint(arguments):
            factor, rest = arguments if arguments[0] in constants else arguments[::-1]
            return {rest: self._value(factor)}
        if (
            op is ops.DIV
            and arguments[1] in constants
            and np.all(self._value(arguments[1]).mig > 0)
        ):
            return {arguments[0]: 1 / self._value(arguments[1])}
        if op is ops.WHERE and (mask := graph.columns.get(arguments[0])) and mask.is_exact:
            # A branch need not be defined where it is not taken, but there its weight is exactly 0.
            return _add({arguments[1]: mask.values}, {arguments[2]: 1 - mask.values}, _ONE)
        return {}

    def _expanded(self, root: int) -> Combination:
        """From the last node down, so that a node's weight is complete when its turn comes."""
        weights, heap, found = {root: _ONE}, [-root], Combination()
        while heap:
            weight = weights.pop(node := -heapq.heappop(heap))
            if node in self._graph.constants:
                _add(found, {UNIT: self._value(node)}, weight)
            elif parts := self._parts(node):
                for part in parts.keys() - weights.keys():
                    heapq.heappush(heap, -part)
                _add(weights, parts, weight)
            else:
                found[node] = weight
        return found

    def _predictors(self, root: int) -> list[int]:
        """A number that shifts or scales one stays in φ, which so knows u and −2u to be akin."""
        graph, found, seen, pending = self._graph, [], {root}, [root]
        while pending:
            node = pending.pop()
            if (op := graph.op(node)) is ops.SUM:
                raise _NotConvexError
            if node in graph.constants and node not in graph.columns:
                continue
            arguments = graph.nodes[node][1:] if op else ()
            varying = [a for a in arguments if a in self._by_row or a not in graph.constants]
            if node in self._affine and len(varying) != 1:
                found.append(node)
            else:
                pending += (new := set(varying) - seen)
                seen |= new
        return found

    def _terms(self, node: int, weights: Interval) -> Iterator[Combination | Block]:
        """The parts of a weighted node that is not linear. Rows without weight are left out."""
        kept = np.broadcast_to(weights.mag > 0, self._rows)
        if not kept.any():
            return
        graph, predictors = self._graph, self._predictors(node)
        own = Graph(len(predictors))
        (output,) = substitute(graph, [node], own, dict(zip(predictors, own.inputs, strict=True)))
        ranges = Tape(graph, predictors).evaluate(self._box[None])[0][0]  # of all the rows
        reading, lines = Reading(own, [output], ranges), [*map(self._expanded, predictors)]
        atoms = reading.atoms

        def in_variables(form: Form) -> Combination:
            total: Combination = {}
            for column, x in atoms.flat(form).items():
                _add(total, {UNIT: _ONE} if column == UNIT else lines[column], _enclosed(x))
            return total

        def of_kept(x: Interval) -> Interval:
            return self._for_each_row(x)[kept]

        for column, x in reading.form(output).items():
            if atoms.is_linear(column):
                yield _add({}, in_variables({column: x}), weights)
                continue
            atom, factors = atoms[column], of_kept(weights * _enclosed(x))
            _require_convex(atoms, atom, factors)
            arguments = (in_variables(form).items() for form in atom.arguments)
            yield Block(atom, factors, [{v: of_kept(c) for v, c in each} for each in arguments])

    def loss(self, weight: Interval) -> Loss | None:
        """Of the sum times a weight."""
        try:
            return self._loss(weight)
        except _NotConvexError:
            return None

    def _loss(self, weight: Interval) -> Loss:
        affine, blocks = Combination(), []
        for node, weights in _add({}, self._expanded(self._term), weight).items():
            is_linear = node < self._graph.dimension
            for part in [{node: weights}] if is_linear else self._terms(node, weights):
                if isinstance(part, Block):
                    blocks.append(part)
                else:
                    _add(affine, part, _ONE)
        totals = {v: self._for_each_row(x).sum() for v, x in affine.items()}
        parts = (x for block in blocks for each in block.arguments for x in each.values())
        if not all(np.all(x.mag < np.inf) for x in (*totals.values(), *parts)):
            raise _NotConvexError
        return Loss(totals, blocks)


def _enclosed(x: Any) -> Interval:
    return from_bounds(*bounds(x))


def _require_convex(atoms: Atoms, atom: Atom, weights: Interval) -> None:
    """An argument that is not affine, or may leave the atom's domain, would need a row each."""
    is_convex = atom.curvature == Curvature.CONVEX and (weights.lo >= 0).all()
    is_convex |= atom.curvature == Curvature.CONCAVE and (weights.hi <= 0).all()
    is_known = atom.kind in JETS or atom.kind is Kind.NORM
    if not (is_convex and is_known and all(map(atoms.is_affine, atom.arguments))):
        raise _NotConvexError
    is_positive = atom.kind in JETS and JETS[atom.kind].is_positive
    if is_positive and any(atoms.range(form)[0] < 0 for form in atom.arguments):
        raise _NotConvexError


class Losses:
    """Where a row of the system is defined, it is one of the `nodes` plus its losses."""

    def __init__(self, system: System, box: Interval) -> None:
        graph, self.nodes = system.graph, list(system.nodes)
        self.by_row: dict[int, list[Loss]] = {}
        for row in range(system.equations, len(system)) if graph.columns else ():
            others, losses = graph.zero, []
            for node, weight in linear_form(graph, self.nodes[row]).items():
                is_sum = graph.op(node) is ops.SUM
                if is_sum and (loss := _Sum(graph, node, box).loss(Interval(weight))) is not None:
                    losses.append(loss)
                else:
                    term = apply(graph, ops.MUL, graph.constant(weight), node)
                    others = apply(graph, ops.ADD, others, term)
            if losses:
                self.nodes[row], self.by_row[row] = others, losses
