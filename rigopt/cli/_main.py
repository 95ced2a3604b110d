"""The arguments of the command, and the search that they ask for."""

from __future__ import annotations

import argparse
import json
import os
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, NoReturn, get_args

from rigopt._version import __version__
from rigopt.api._optimize import maximize, minimize
from rigopt.api._range import Method, enclose_range
from rigopt.api._results import Status
from rigopt.api._roots import roots
from rigopt.api.roundoff import roundoff_bound
from rigopt.bernstein._range import Direction, Point
from rigopt.formats._load import load_problem, load_programs
from rigopt.model._names import printable, printable_lines
from rigopt.plotting._canvas import require_writable, save
from rigopt.rules._operations import FUNCTIONS
from rigopt.runs._cluster import connected

from . import _ampl, _fit, _roundoff, _solve
from ._ranges import read_words

_COMMANDS: dict[str, tuple[Callable[..., Any], str]] = {
    "minimize": (minimize, "enclose the global minimum, and the points where it is taken"),
    "maximize": (maximize, "enclose the global maximum, and the points where it is taken"),
    "roots": (roots, "find every root of a system, and prove that there are no others"),
    "range": (enclose_range, "enclose all values that a function takes"),
    "solve": (_solve.solve, "solve a model in an .nl or Minibex file, as the file asks"),
    "fit": (_fit.solve, "fit a model to a file of data, and prove that no fit is better"),
    "roundoff": (roundoff_bound, "bound the rounding error of a floating-point program"),
}
_OWN_WORDS = {"fit": _fit.WORDS, "solve": _solve.WORDS}
_EPILOG = """\
examples:
  rigopt minimize "x^4 - 3*x^2 + x" x=-5:5
  rigopt maximize "sin(x)*exp(-y^2)" x=0:2*pi y=-inf:inf --json
  rigopt minimize "sin(3*x) + x^2/9" x=-5:5 --plot minimum.png
  rigopt roots "x^2 + y^2 = 1" "y - exp(x) + 1" x=-2:2 y=-2:2 --subject-to "x > 0"
  rigopt roots "a^2 + b^2 = 625" a=1:25 b=1:25 --integer a --integer b
  rigopt roots system.bch
  rigopt solve model.nl --time-limit 60
  rigopt range "x*log(x) - a*x" x=0:2 a=0.1
  rigopt fit data.csv "y = a*exp(-k*t)" a=0:10 k=0:5 --confidence
  rigopt roundoff "x*x - x" x=0:1 --precision binary32
  rigopt roundoff programs.fpcore --inputs float

An expression has + - * /, ^ or ** for powers, pi, and the functions
  {functions}.
Decimals are exact. Points where the expression is undefined do not count.

exit status: 0 solved or infeasible, 1 undecided or stopped, 2 bad input.
The bounds that are printed hold in every case, after Ctrl-C too.

AMPL, JuMP and Pyomo call the solver as: rigopt STUB -AMPL [NAME=VALUE ...]
"""


def _file_of(command: str) -> str:
    return "an FPCore file" if command == "roundoff" else "a Minibex file or an .nl file"


def _words_of(name: str) -> tuple[str, str, str]:
    """A command's usage, its words, and what those mean."""
    return (
        f"rigopt {name} EXPRESSION{' ...' * (name == 'roots')} NAME=LO:HI ... [options]\n"
        f"       rigopt {name} FILE [options]",
        "EXPRESSION NAME=LO:HI",
        "the function, in quotes, and a range for each variable; "
        f"x=3 fixes one, and x=0: has no upper bound; or else {_file_of(name)}",
    )


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


def _parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {
        "epilog": _EPILOG.format(functions=" ".join(FUNCTIONS)),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # a later option must not make an abbreviation ambiguous
    }
    parser = _Parser(
        prog="rigopt",
        description="Global minima, roots and ranges of real functions, with proofs.",
        **style,
    )
    parser.add_argument("-v", "--version", action="version", version=f"rigopt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (_, purpose) in _COMMANDS.items():
        usage, words, meaning = _OWN_WORDS.get(name) or _words_of(name)
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage=usage,
            argument_default=argparse.SUPPRESS,
            **style,
        )
        add, switch = command.add_argument, argparse.BooleanOptionalAction
        add("words", nargs="*", metavar=words, default=[], help=meaning)
        if name == "fit":
            _fit.add_options(add)
        add("--subject-to", dest="constraints", action="append", metavar="COMPARISON",
            help='a constraint, such as "x^2 + y^2 <= 1"; may be repeated')  # fmt: skip
        if name != "roundoff":
            add("--integer", dest="integrality", action="append", metavar="NAME",
                help="this variable takes only whole values; may be repeated")  # fmt: skip
        if name not in ("roundoff", "fit"):
            add("--objno", type=int, metavar="N",
                help="which objective of an .nl file to take, from 1; 0 takes none")  # fmt: skip
        if name in ("roots", "solve"):
            add("--xtol", type=float, help="how narrow undecided boxes get (default 1e-8)")
        if name == "roundoff":
            _roundoff.add_options(add)
        elif name != "roots":
            atol = "1e-20 times the squares of the data" if name == "fit" else "1e-6"
            add("--atol", type=float, help=f"absolute tolerance on the value (default {atol})")
            add("--rtol", type=float, help="relative tolerance on the value (default 1e-6)")
            add("--equality-tolerance", type=float, metavar="EPS",
                help="relax each equality h = 0 to |h| <= EPS (default 0)")  # fmt: skip
        if name == "range":
            add("--method", choices=get_args(Method), help="how to bound the range (default auto)")
            add("--direction", choices=get_args(Direction),
                help="for bernstein: which side to split (default derivative)")  # fmt: skip
            add("--point", choices=get_args(Point),
                help="for bernstein: where to split it (default derivative)")  # fmt: skip
        elif name in ("minimize", "maximize", "solve", "fit"):
            add("--locate", action=switch, help="prove the points too (default yes)")
        if name != "roundoff":
            add("--bernstein", action=switch,
                help="use Bernstein's bounds where they pay (default yes)")  # fmt: skip
            add("--workers", type=int, metavar="N",
                help="the most threads to use (default: as many cores as gain)")  # fmt: skip
            add("--scheduler", metavar="ADDRESS", help="share the work with this Dask cluster")
            add("--checkpoint", metavar="FILE", help="keep the state here, and resume from it")
        add("--time-limit", type=float, metavar="SECONDS", help="stop after this long")
        add("--max-boxes", type=int, metavar="N", help="stop after this many boxes")
        add("--progress", action=switch, help="show progress (default: on a terminal)")
        add("--plot", metavar="FILE", help="draw the result in a .png, .svg or .pdf file")
        add("--json", action="store_true", default=False, help="print the result as JSON")
    return parser


def _read_problem(words: Sequence[str], command: str, objno: int | None) -> tuple[Any, ...]:
    """The arguments for a search: a problem from a file, or functions and a box."""
    words, is_system = [word.strip() for word in words], command == "roots"
    files = [word for word in words if word.lower().endswith((".bch", ".mbx", ".nl", ".fpcore"))]
    shown = printable(files[0]) if files else ""
    if files and len(words) > 1:
        raise ValueError(f"{shown} is a whole problem, and takes no expressions or ranges")
    if files and files[0].lower().endswith(".fpcore") != (command == "roundoff"):
        raise ValueError(f"rigopt {command} takes {_file_of(command)}, and {shown} is not one")
    if files or (len(words) == 1 and (command == "solve" or os.path.exists(words[0]))):
        return (
            load_programs(words[0]) if command == "roundoff" else load_problem(words[0], objno),
        )
    if command == "solve":
        raise ValueError(f"rigopt solve takes {_file_of(command)}, and nothing else")
    if objno is not None:
        raise ValueError("--objno picks an objective from an .nl file, and there is no file")
    expressions, box = read_words(words, is_system=is_system)
    if not expressions or (len(expressions) > 1 and not is_system):
        wanted = "equations" if is_system else "one expression"
        hint = "; a range is written NAME=LO:HI" * bool(expressions)
        raise ValueError(
            f"expected {wanted}, in quotes, but got {len(expressions)}: {expressions!r:.200}{hint}"
        )
    if not box:
        raise ValueError(
            f"no variable has a range: add one such as x=-5:5, or name {_file_of(command)}"
        )
    return expressions if is_system else expressions[0], box


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    if _ampl.FLAG in argv and (argv[0] not in _COMMANDS or os.path.isfile(f"{argv[0]}.nl")):
        return _ampl.main(argv)
    # An expression may begin with a minus sign. A leading space keeps it from looking like a flag.
    words = [
        f" {word}" if word.startswith("-") and not re.match(r"-h$|--[a-z]{2}|--$", word) else word
        for word in argv
    ]
    if words[:1] == [" -v"]:  # after a command it is an expression
        words[0] = "-v"
    parser = _parser()
    namespace, after_flags = parser.parse_known_args(words)
    if unknown := [word for word in after_flags if word.startswith("--")]:
        hint = "; options have - where the keywords have _" * ("_" in unknown[0].partition("=")[0])
        parser.error(f"unknown option {unknown[0]}{hint}")
    options = vars(namespace)
    command, as_json = options.pop("command"), options.pop("json")
    solve, status = _COMMANDS[command][0], 1
    try:
        words = options.pop("words") + after_flags
        objno = options.pop("objno", None)
        problem = (words,) if command == "fit" else _read_problem(words, command, objno)
        if (picture := options.pop("plot", None)) is not None:
            require_writable(picture)
        if command == "roundoff" and len(problem) == 1:
            return _roundoff.report(problem[0], options, as_json=as_json, picture=picture)
        if "name" in options:
            raise ValueError("--name picks programs from a file, and there is no file")
        with ExitStack() as stack:
            if "scheduler" in options:
                options["client"] = stack.enter_context(connected(options.pop("scheduler")))
            result = solve(*problem, **options)
        status = 0 if result.status in (Status.SOLVED, Status.INFEASIBLE) else 1
        print(json.dumps(result.to_dict(), allow_nan=False) if as_json else result, flush=True)
        if picture is not None:
            save(result._panels(), picture)
    except (ValueError, TypeError, FloatingPointError) as error:
        print(f"rigopt: error: {printable_lines(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("rigopt: interrupted", file=sys.stderr)
        return 1
    except BrokenPipeError:  # the reader has left; spare it a complaint at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(printable(f"rigopt: error: {error.filename}: {error.strerror}"), file=sys.stderr)
        return 2
    return status
