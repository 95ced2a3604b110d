"""Arrays of symbols, and NumPy's ufuncs and functions on them."""

from __future__ import annotations

import numbers
import operator
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, NoReturn

import numpy as np

from rigopt.expr._flat import Flat
from rigopt.expr._graph import Graph
from rigopt.interval import _numbers
from rigopt.interval._arrays import as_objects
from rigopt.interval._overloading import COMPOSITES, Arithmetic, exact_base
from rigopt.interval._scipy import is_sparse
from rigopt.rules import _operations as ops

from . import _formulas, _idioms, _pandas, _plain, _sparse, _tall, _whole
from ._cells import Cell, cell
from ._refusal import Line, refuse, users_frame

SIGNS: dict[np.ufunc, str] = {
    np.less: "<",
    np.less_equal: "<=",
    np.greater: ">",
    np.greater_equal: ">=",
    np.equal: "==",
    np.not_equal: "!=",
}


def is_infinite(x: Any) -> bool:
    return isinstance(x, float | np.floating) and bool(np.isinf(x))


def is_nan(x: Any) -> bool:
    return isinstance(x, float | np.floating) and bool(x != x)


@numbers.Number.register  # for np.isscalar
class Element(Arithmetic):
    """What an array needs of a symbol."""

    __slots__ = ("graph", "node")
    __pandas_priority__ = _pandas.SYMBOL_PRIORITY
    is_condition = False
    lazy_type: ClassVar[type]  # of a symbol of this kind that is one row of a deferred operation

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph = graph
        self.node = node

    def _lift(self, x: Any) -> Element:
        """A symbol or a constant, as a symbol of this graph."""
        raise NotImplementedError

    def resolved(self) -> Any:
        """The same value, as a symbol that has no work left to do for its node."""
        return self

    def _truth(self) -> Any:
        """As a condition: a number is true if it is not zero."""
        return self != 0

    def _number(self) -> Element:
        """As a number: a condition is 0 or 1."""
        return self

    def _minus(self, other: Any) -> Any:
        """The difference, as `np.subtract` takes it."""
        return self - other

    def __float__(self) -> NoReturn:
        refuse(
            self.graph,
            f"the function turns a variable into a plain number at {Line.of(users_frame())}: use "
            "np.sin in place of math.sin, and so on; leave out float() and dtype=float; to collect "
            "values use a list or np.zeros_like(x), not an array of floats such as np.zeros(n); "
            "print with an f-string, not with %",
        )

    __complex__ = __float__

    def __int__(self) -> NoReturn:
        refuse(
            self.graph,
            f"the function turns a variable into a plain integer at {Line.of(users_frame())}: use "
            "np.trunc or np.floor in place of int() and of an integer dtype",
        )

    def __deepcopy__(self, _: Any) -> Element:
        return self  # it is immutable, and must stay in its graph

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _array_ufunc(self, ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _array_function(self, function, args, options)


class SymbolArray(np.ndarray):
    """An array of symbols on which comparisons, `np.maximum` and `np.where` stay symbolic."""

    origin: Element  # any symbol of its graph
    has_integers = False  # on floats it is known to be an array of integers
    __pandas_priority__ = __array_priority__ = _pandas.SYMBOL_PRIORITY

    def __array_finalize__(self, source: Any) -> None:
        if isinstance(source, SymbolArray):
            self.origin, self.has_integers = source.origin, source.has_integers

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _array_ufunc(self.origin, ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _array_function(self.origin, function, args, options)

    def __rpow__(self, base: Any) -> Any:  # type: ignore[override]
        return np.power(exact_base(base), self)

    def __float__(self) -> float:
        return float(self.origin)  # which is refused

    def __int__(self) -> int:
        return int(self.origin)  # likewise

    @property
    def ndim(self) -> int:
        # SciPy's `sparse @ x` leaves the work to x only if it takes x for a single object.
        return 0 if _sparse.is_choosing_a_product(sys._getframe(1)) else len(self.shape)

    def _storable(self, value: Any) -> Any:
        """The symbols that an assignment puts in. Every way of writing must come here."""
        if self.size and not _keeps(self, value):
            refuse(
                self.origin.graph,
                f"NumPy would round what is assigned at {Line.of(users_frame())}, since the array "
                "holds integers or conditions: make it an array of floats with .astype(float)",
            )
        if (types := self.origin.graph.types) is not None:
            value = types.cast(types.array(value), types.of_array(self))
        return _stored(self.origin, value, as_numbers=not _is_mask(self))

    def __setitem__(self, key: Any, value: Any) -> None:
        if _is_mask(key) and key.shape == self.shape and np.ndim(value) == 0:
            key, value = ..., np.where(key, value, self)  # as in y[y < 0] = 0
        super().__setitem__(key, self._storable(value))

    @property
    def flat(self) -> Any:
        return Flat(super().flat, self._storable)

    @flat.setter
    def flat(self, value: Any) -> None:
        self.flat[:] = value

    def fill(self, value: Any) -> None:
        self[...] = value

    def put(self, indices: Any, values: Any, mode: Any = "raise") -> None:
        super().put(indices, self._storable(values), mode)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        if (types := self.origin.graph.types) is not None and np.dtype(dtype).kind in "iuf":
            if not options.get("copy", True) and types.of_array(self) == dtype:
                return self
            result = _view(self.origin, types.cast(types.array(self), np.dtype(dtype)))
            return _marked(result, has_integers=np.dtype(dtype).kind != "f")
        to_integers = np.dtype(dtype) == np.int64 and _is_mask(self)
        if not (to_integers or _is_real(self.origin, dtype)):
            return super().astype(dtype, *args, **options)
        if not (options.get("copy", True) or _is_integer(self)):
            return self
        values = _tall.elementwise(self.origin, _as_number, objects(self))
        result = _view(self.origin, as_objects(values))
        return _marked(result, has_integers=to_integers)

    def conjugate(self) -> SymbolArray:
        return self  # as for an array of floats, it is no copy

    conj = conjugate

    def dot(self, b: Any, out: Any = None) -> Any:
        is_tall = any(_tall.has_many_rows(self.origin, np.shape(x)) for x in (self, b))
        is_plain = self.origin.graph.types is None and not (is_tall and out is None)
        return super().dot(b, out) if is_plain else np.dot(self, b, out)

    def tolist(self) -> Any:
        if self.origin.graph.types is not None:
            self.origin.graph.types.allow_python_floats(self)
        return super().tolist()

    def tobytes(self, order: Any = "C") -> NoReturn:
        # These would be addresses, which other symbols take later.
        refuse(self.origin.graph, "variables have no bytes: leave out the cache that uses them")

    def round(self, decimals: Any = 0) -> Any:  # type: ignore[override]
        return np.round(self, decimals)

    def clip(self, *bounds: Any, **named: Any) -> Any:
        return np.clip(self, *bounds, **named)


def _is_mask(key: Any) -> bool:
    """Whether it is an array of conditions."""
    return isinstance(key, SymbolArray) and all(map(_is_condition, np.asarray(key).flat))


def _is_condition(x: Any) -> bool:
    return isinstance(x, Element) and x.is_condition


def _as_number(x: Any) -> Any:
    return x._number() if _is_condition(x) else x


def _as_truth(x: Element) -> Any:
    return x._truth()


def _is_truth(x: Any) -> bool:
    return all(isinstance(item, bool | np.bool_) or _is_condition(item) for item in objects(x).flat)


def _is_integer(x: Any) -> bool:
    """Whether it is known to be of an integer or Boolean type when the function runs on floats."""
    if isinstance(x, SymbolArray):
        return x.has_integers or _is_mask(x)
    if isinstance(x, Arithmetic):
        return _is_condition(x)
    return isinstance(x, int) or (
        isinstance(x, list | tuple | np.ndarray | np.generic) and np.asarray(x).dtype.kind in "biu"
    )


def _marked(x: Any, *, has_integers: bool) -> Any:
    if isinstance(x, SymbolArray):
        x.has_integers = has_integers
    return x


def _keeps(array: SymbolArray, value: Any) -> bool:
    """False if NumPy may round the value to the type that the array has on floats."""
    return _is_truth(value) if _is_mask(array) else not array.has_integers or _is_integer(value)


def _stored(origin: Element, value: Any, *, as_numbers: bool) -> Any:
    """As symbols, since a constant in an array must not keep the arithmetic of its own type."""

    def stored(x: Any) -> Any:
        is_placeholder = x is None or is_infinite(x) or is_nan(x)  # None is from np.empty_like
        if as_numbers and isinstance(x, bool | np.bool_):
            return origin._lift(x)._number()
        return x if is_placeholder else origin._lift(x)

    origin.graph.note_types(value)
    if (tall := _tall.lifted(origin, value)) is not None and not _is_truth(tall):
        return tall
    return np.frompyfunc(stored, 1, 1)(objects(value))


def _is_real(origin: Element, dtype: Any) -> bool:
    """Whether the type changes nothing. In an analysis of roundoff it may change the precision."""
    return np.dtype(dtype) == np.float64 and not origin.graph.is_as_written


def _view(origin: Element, array: Any) -> SymbolArray:
    view = array.view(SymbolArray)
    view.origin = origin
    return view


def _wrap(origin: Element, x: Any) -> Any:
    if not isinstance(x, np.ndarray):
        return x
    if x.dtype != object:
        return x.view(np.ndarray)
    return _view(origin, x) if x.ndim else x.item()


def objects(x: Any) -> Any:
    return as_objects(x if isinstance(x, Arithmetic) else _numbers.as_array(x))


def _lifted(origin: Element, array: Any, *, but_infinities: bool = False) -> Any:
    """A plain array in which the constants are symbols too, so that none meet in floating point."""
    if is_sparse(array):
        refuse(origin.graph, "a sparse matrix meets variables only in a product, written with @")
    origin.graph.note_types(array)
    if (tall := _tall.lifted(origin, array)) is not None:
        return tall

    def lift(x: Any) -> Any:
        return x if but_infinities and is_infinite(x) else origin._lift(x)

    types = origin.graph.types
    return as_objects(np.frompyfunc(lift, 1, 1)(types.array(array) if types else objects(array)))


def _promoted(origin: Element, operands: Sequence[Any], *, as_arrays: bool = False) -> list[Any]:
    """In their common type, where types count."""
    types = origin.graph.types
    if types is None or any(x is None or is_sparse(x) for x in operands):
        return list(operands)
    return [_view(origin, x) for x in types.promoted(operands, as_arrays=as_arrays)]


def broadcast(function: Callable[..., Any], operands: Sequence[Any]) -> Any:
    origin = next(x for array in operands for x in objects(array).flat if isinstance(x, Element))
    arrays = [_lifted(origin, x) for x in operands]
    result = _wrap(origin, _tall.elementwise(origin, function, *arrays))
    return _pandas.labelled(origin.graph, result, operands, is_elementwise=True)


_LOGIC: dict[np.ufunc, Callable[..., Any]] = {
    np.logical_and: operator.and_,
    np.logical_or: operator.or_,
    np.logical_not: operator.invert,
}
_OPERATORS: dict[np.ufunc, Callable[..., Any]] = (
    COMPOSITES
    | _LOGIC
    | {
        np.add: operator.add,
        np.subtract: lambda a, b: a._minus(b),
        np.bitwise_xor: operator.xor,
        np.bitwise_and: operator.and_,
        np.bitwise_or: operator.or_,
        np.invert: operator.invert,
        np.trunc: lambda x: x.trunc(),
        np.rint: _whole.rint,
        np.floor_divide: _whole.floor_divide,
        np.remainder: _whole.remainder,
        np.fmod: _whole.fmod,
    }
)


_EXTREMES = (np.minimum, np.maximum)


def _unsupported(origin: Element, what: str) -> NoReturn:
    cure = f"write it with operators, np.sum, np.prod, np.where and {', '.join(ops.FUNCTIONS)}"
    if what.endswith("(vectorized)"):
        cure = "in place of np.vectorize(f)(x) write np.stack([f(t) for t in x])"
    refuse(
        origin.graph,
        f"{what} is not supported on variables: {_idioms.CURES.get(what, cure)}",
    )


def _extreme(origin: Element, ufunc: np.ufunc, a: Any, b: Any) -> Any:
    """np.minimum or np.maximum, where an infinity may stand for no bound."""
    for bound, other in (a, b), (b, a):
        if is_infinite(bound) and (bound > 0) == (ufunc is np.minimum):
            return other
    return origin._apply(ops.BY_UFUNC[ufunc], origin._lift(a), origin._lift(b))


def _on_scalars(origin: Element, ufunc: np.ufunc, method: str) -> Callable[..., Any]:
    if ufunc in _EXTREMES:
        return partial(_extreme, origin, ufunc)
    if ufunc in ops.BY_UFUNC and (ufunc not in _OPERATORS or method in ("reduce", "accumulate")):
        return partial(origin._apply, ops.BY_UFUNC[ufunc])
    formula = None if origin.graph.is_as_written else _formulas.for_ufunc(ufunc)
    return _OPERATORS.get(ufunc) or formula or _unsupported(origin, ufunc.__name__)


def _array_ufunc(
    origin: Element, ufunc: np.ufunc, method: str, inputs: Sequence[Any], options: Any
) -> Any:
    if ufunc is np.divmod and "out" not in options:
        parts = np.floor_divide, np.remainder
        return tuple(_array_ufunc(origin, part, method, inputs, dict(options)) for part in parts)
    if len(outputs := options.pop("out", (None,))) > 1:
        _unsupported(origin, f"{ufunc.__name__} with `out=`")
    (out,) = outputs
    types, dtype = origin.graph.types, options.pop("dtype", None)
    if np.dtype(dtype) not in (float, object, bool if ufunc in _LOGIC else float) and not (
        types and np.dtype(dtype).kind == "f"
    ):
        _unsupported(origin, f"{ufunc.__name__} with this dtype")
    if "signature" in options and origin.graph.is_as_written:
        refuse(origin.graph, "`signature=` changes the types of a ufunc: write `dtype=` instead")
    if options.pop("where", True) is not True or method in ("at", "reduceat"):
        _unsupported(origin, f"{ufunc.__name__} on selected elements")
    if ufunc is np.matmul and out is None and any(map(is_sparse, inputs)):
        is_left = is_sparse(inputs[0])
        matrix, x = inputs if is_left else inputs[::-1]
        if types is not None:  # its entries arrive as Python's numbers, and take the type of x
            x = _promoted(origin, [x, np.zeros(0, matrix.dtype)])[0]
        return _wrap(origin, _sparse.product(matrix, _lifted(origin, x), is_left=is_left))
    arrays = list(inputs)
    if types is not None and ufunc not in _LOGIC and not any(map(is_sparse, inputs)):
        arrays = types.for_ufunc(ufunc, method, inputs, dtype)
        if options.get("initial") is not None and arrays[0].size:
            own = np.dtype(types.of_array(arrays[0]))
            options["initial"] = types.convert(options["initial"], own)
    arrays = [_lifted(origin, x, but_infinities=ufunc in (*SIGNS, *_EXTREMES)) for x in arrays]
    if ufunc in _LOGIC:
        arrays = [as_objects(_tall.elementwise(origin, _as_truth, array)) for array in arrays]
    if ufunc.__name__ == "real":  # from NumPy 2.5 on, `.real` is a ufunc that has no public name
        ufunc = np.positive
    scalar: Any = None if ufunc is np.matmul else _on_scalars(origin, ufunc, method)
    if ufunc is np.hypot and method == "reduce":  # so that a single element loses its sign
        options.setdefault("initial", origin._lift(0))
    result = _marked(
        _wrap(origin, _run(origin, ufunc, method, scalar, arrays, options)),
        has_integers=ufunc in _idioms.KEEP_INTEGERS and all(map(_is_integer, inputs)),
    )
    if out is not None:
        _write(origin, out, result)
        result = out
    is_elementwise = method == "__call__" and ufunc is not np.matmul
    return _pandas.labelled(origin.graph, result, inputs, is_elementwise=is_elementwise)


def _run(
    origin: Element, ufunc: np.ufunc, method: str, scalar: Any, arrays: list[Any], options: Any
) -> Any:
    """A method of a ufunc on plain arrays of symbols. `scalar` is None for `np.matmul`."""
    result = None
    if method == "__call__" and options.keys() <= {"casting", "subok"}:  # no matter to objects
        if scalar is not None:
            return _tall.elementwise(origin, scalar, *arrays)
        result = _tall.product(origin, *arrays)
    elif method == "reduce" and scalar is not None:
        result = _tall.reduced(origin, ufunc, scalar, arrays[0], options)
    if result is not None:
        return result
    identity = {} if ufunc.identity is None else {"identity": ufunc.identity}
    generic = ufunc if scalar is None else np.frompyfunc(scalar, ufunc.nin, 1, **identity)
    with np.errstate(all="ignore"):  # NumPy would report the flags that our own kernels leave
        return getattr(generic, method)(*arrays, **options)


def _combined(origin: Element, function: Any, operands: list[Any], rest: Any, options: Any) -> Any:
    """One of the `COMBINING` functions, whose first operands are plain arrays of symbols."""
    if any(x is not None and _tall.has_many_rows(origin, x.shape) for x in operands):
        if function in _idioms.IN_UFUNCS:
            operands = [x if x is None else _view(origin, x) for x in operands]
        elif len(operands) == 2 and not options and all(x is None for x in rest):
            if function is np.outer:
                return np.multiply(_view(origin, operands[0]).reshape(-1, 1), operands[1].ravel())
            are_vectors = operands[0].ndim == operands[1].ndim == 1
            is_product = function is np.dot or (are_vectors and function in (np.inner, np.vdot))
            if is_product and (result := _tall.product(origin, *operands)) is not None:
                return result
    return function._implementation(*operands, *rest, **options)


def _write(origin: Element, out: Any, result: Any) -> None:
    if np.asarray(out).dtype != object:
        refuse(
            origin.graph,
            "an array of floats cannot hold variables: write y = y + … in place of y += …, "
            "or start from np.zeros_like(x)",
        )
    if (types := origin.graph.types) is not None:
        dtype = np.dtype(types.of_array(out))
        result = types.cast(result, dtype) if dtype.kind == "f" else result
    # On floats NumPy refuses to put fractions among integers. So if it does here, as `mean` does,
    # the array would have been one of floats.
    np.asarray(out)[...] = result
    _marked(out, has_integers=getattr(out, "has_integers", False) and _is_integer(result))


def _where(origin: Element, condition: Any, *choices: Any) -> Any:
    """Between scalars, NaN means undefined. In an array it may be meant for pandas to skip."""
    if not (origin.graph.is_as_written or any(map(np.ndim, (condition, *choices)))):
        choices = tuple(np.log(origin._lift(0)) if is_nan(x) else x for x in choices)

    def choose(c: Element, yes: Element, no: Element) -> Any:
        return origin._apply(ops.WHERE, c._truth(), yes, no)

    operands = [_lifted(origin, x) for x in (condition, *_promoted(origin, choices))]
    result = _view(origin, as_objects(_tall.elementwise(origin, choose, *operands)))
    return _marked(result, has_integers=all(map(_is_integer, choices)))


def _copy_to(dst: SymbolArray, src: Any, casting: str = "same_kind", where: Any = True) -> None:
    dst[...] = src if where is True else np.where(where, src, dst)


def _filled(origin: Element, function: Any, like: Any, *args: Any, **options: Any) -> Any:
    """`np.zeros_like` and its kin. Unless it is given, the type is that of `like`."""
    names = ["fill_value"] * (function is np.full_like) + ["dtype", "order", "subok", "shape"]
    options |= dict(zip(names, args, strict=False))
    dtype = options.pop("dtype", None)
    if (types := origin.graph.types) is not None:
        own = np.dtype(types.of_array(like) if dtype is None else dtype)
        if own.kind in "iuf" and (dtype is None or own.kind == "f"):
            if function is np.empty_like and own != types.dtype:
                function = np.zeros_like  # so that its elements tell its type
            filled = _view(origin, types.cast(function(objects(like), **options), own))
            return _marked(filled, has_integers=own.kind != "f")
    if not (dtype is None or np.dtype(dtype) == object or _is_real(origin, dtype)):
        return function(objects(like), dtype=dtype, **options)
    if dtype is not None or not (np.size(like) and _is_integer(like)):
        result = function(objects(like), **options)
        return as_objects(_stored(origin, result, as_numbers=dtype is None or dtype == np.float64))
    fill = options.pop("fill_value", function is np.ones_like)
    result = np.zeros_like(objects(like), bool if _is_truth(like) else int, **options)
    is_mask, result = result.dtype == bool, _view(origin, _lifted(origin, result))
    _marked(result, has_integers=not is_mask)[...] = fill if is_mask else 1 * fill
    return result


def _with_types(
    origin: Element, function: Any, args: Sequence[Any], options: dict[str, Any]
) -> tuple[Sequence[Any], dict[str, Any]]:
    """The arguments of a function that begins by giving its operands one type."""
    if function not in _idioms.PROMOTING:
        if function in (np.copyto, np.fill_diagonal):
            refuse(origin.graph, f"np.{function.__name__} hides a change of type: assign with =")
        return args, options
    name, names = function.__name__, _idioms.PROMOTING[function]
    if options.get("dtype") is not None or options.get("out") is not None:
        refuse(origin.graph, f"`dtype=` and `out=` change the roundoff of np.{name}: omit them")
    if function is np.einsum:
        if len(args) == 2:
            return args, options  # a copy would lose the view that it may give
        return [args[0], *_promoted(origin, args[1:], as_arrays=True)], options
    if function in _idioms.JOINING:
        return [_promoted(origin, list(args[0]), as_arrays=True), *args[1:]], options
    given = dict(zip(names, args, strict=False)) | options
    if function is np.select:
        *choices, default = _promoted(origin, [*given["choicelist"], given.get("default", 0)])
        return [given["condlist"], choices, default], {}
    present = [key for key in names if given.get(key) is not None]
    values = _promoted(origin, [given[key] for key in present], as_arrays=function is not np.clip)
    given |= dict(zip(present, values, strict=True))
    head = [given[key] for key in names[: len(args)]]
    return [*head, *args[len(names) :]], {key: given[key] for key in options}


def _array_function(
    origin: Element, function: Any, args: Sequence[Any], options: dict[str, Any]
) -> Any:
    if function is np.clip and any(map(_pandas.is_labelled, args[:1])):
        refuse(origin.graph, f"pandas has its own rules for clipping: {_pandas.CURE}")
    if origin.graph.is_as_written and function is np.einsum and isinstance(args[0], str):
        _plain.require_unfactored(origin.graph, args[0], args[1:], options.get("optimize"))
    if origin.graph.types is not None:
        args, options = _with_types(origin, function, args, options)
    if function is np.where and len(args) == 3:
        result = _where(origin, *args)
    elif function is np.copyto and args and isinstance(args[0], SymbolArray):
        return _copy_to(*args, **options)
    elif function in (np.round, np.around):
        given = args[0] if args else options.get("a")
        result = _marked(_whole.to_places(*args, **options), has_integers=_is_integer(given))
    elif function in _idioms.REWRITTEN:
        result = _idioms.REWRITTEN[function](*args, **options)
    elif function in _formulas.FUNCTIONS and not origin.graph.is_as_written:
        result = _formulas.FUNCTIONS[function](partial(_lifted, origin), *args, **options)
    elif function in _idioms.COMBINING:
        operands = [x if x is None else _lifted(origin, x) for x in args[:2]]
        for name in _idioms.OPERAND_NAMES & options.keys():
            options[name] = None if options[name] is None else _lifted(origin, options[name])
        result = _combined(origin, function, operands, args[2:], options)
        if np.ndim(result) and function is not np.trapezoid:
            given = [*args[:2], *(options[name] for name in _idioms.OPERAND_NAMES & options.keys())]
            result = _marked(_wrap(origin, result), has_integers=all(map(_is_integer, given)))
    elif function is np.einsum and isinstance(args[0], str) and "out" not in options:
        if all(map(_is_truth, args[1:])):
            refuse(origin.graph, "on conditions alone np.einsum takes a sum for an `or`: write 1*a")
        is_view = len(args) == 2 and isinstance(args[1], SymbolArray)  # or it may be
        operands = [objects(x) if is_view else _lifted(origin, x) for x in args[1:]]
        result = _marked(
            _wrap(origin, function(args[0], *operands, **options)),
            has_integers=all(map(_is_integer, args[1:])),
        )
    elif function in _idioms.JOINING:
        parts = list(args[0])
        result = function([_lifted(origin, x) for x in parts], *args[1:], **options)
        result = _marked(_wrap(origin, result), has_integers=all(map(_is_integer, parts)))
    elif function in _idioms.FILLING:
        result = _filled(origin, function, *args, **options)
    elif function in _idioms.PASSED:
        # NumPy's own code, which comes back here for each ufunc that it calls.
        arrays = [_view(origin, _as_array(x)) if isinstance(x, Element) else x for x in args]
        result = function._implementation(*arrays, **options)
        is_scalar = bool(args) and isinstance(args[0], Element) and not isinstance(args[0], Cell)
        if is_scalar and function in _idioms.KEEP_SCALARS:
            return _wrap(origin, result)
        if function in _idioms.REARRANGING and args and _is_integer(args[0]) and np.ndim(result):
            result = _marked(_wrap(origin, result), has_integers=not _is_truth(result))
    else:
        _unsupported(origin, f"{function.__module__}.{function.__name__}".replace("numpy", "np", 1))
    has_no_axes = isinstance(result, np.ndarray) and result.dtype == object and not result.shape
    return cell(result) if has_no_axes else _wrap(origin, result)


def _as_array(x: Element) -> Any:
    return x.as_array() if isinstance(x, Cell) else as_objects(x)
