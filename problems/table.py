"""The problems in the table of Rump's "Mathematically rigorous global optimization in
floating-point arithmetic", but for RatzNew, whose definition we could not find.

His "Schwefel 5, 7, 10" are read as Shekel's functions. The answers are model-computed with mpmath
and agree with the literature.
"""

from functools import partial

from . import functions as f
from .griewank import griewank
from .problem import Problem

TABLE = [
    Problem(
        "ex2",
        f.ex2,
        [(0, 1), (0, 1), ("1.1", "1.3"), (0, 1), (0, 1)],
        "0.2124598386902041757406283",
        [
            (
                "0.60629757721817049590 0.55676112903309975992 1.1318089918074444204 "
                "0.75019905774113521208 0.62189932735947833649"
            )
        ],
    ),
    Problem(
        "griewank_5",
        partial(griewank, divisor=400),
        [(-600, 600)] * 5,
        "0",
        ["0 " * 5],
        recalled=True,
    ),
    Problem("griewank_7", griewank, [(-600, 600)] * 7, "0", ["0 " * 7]),
    Problem(
        "levy_3",
        f.levy_3,
        [(-10, 10)] * 2,
        "-176.5417931367456320758487",
        [
            "-7.5898930108008875231 -7.7083137354993474477",
            "-7.5898930108008875231 -1.4251284283197609708",
            "-7.5898930108008875231 4.8580568788598255062",
            "-1.3067077036213010462 -7.7083137354993474477",
            "-1.3067077036213010462 -1.4251284283197609708",
            "-1.3067077036213010462 4.8580568788598255062",
            "4.9764776035582854307 -7.7083137354993474477",
            "4.9764776035582854307 -1.4251284283197609708",
            "4.9764776035582854307 4.8580568788598255062",
        ],
    ),
    Problem(
        "levy_5",
        f.levy_5,
        [(-10, 10)] * 2,
        "-176.1375780016293922198749",
        ["-1.3068530097535721453 -1.4248450415606811495"],
    ),
    Problem("levy_8", f.levy_8_to_12, [(-10, 10)] * 3, "0", ["1 " * 3], recalled=True),
    Problem("levy_9", f.levy_8_to_12, [(-10, 10)] * 4, "0", ["1 " * 4], recalled=True),
    Problem("levy_10", f.levy_8_to_12, [(-10, 10)] * 5, "0", ["1 " * 5], recalled=True),
    Problem("levy_11", f.levy_8_to_12, [(-10, 10)] * 8, "0", ["1 " * 8], recalled=True),
    Problem("levy_12", f.levy_8_to_12, [(-10, 10)] * 10, "0", ["1 " * 10], recalled=True),
    Problem("levy_13", f.levy_13_to_18, [(-10, 10)] * 2, "0", ["1 1"]),
    Problem("levy_14", f.levy_13_to_18, [(-10, 10)] * 3, "0", ["1 " * 3], recalled=True),
    Problem("levy_15", f.levy_13_to_18, [(-10, 10)] * 4, "0", ["1 " * 4], recalled=True),
    Problem("levy_16", f.levy_13_to_18, [(-5, 5)] * 5, "0", ["1 " * 5], recalled=True),
    Problem("levy_18", f.levy_13_to_18, [(-5, 5)] * 7, "0", ["1 " * 7], recalled=True),
    Problem(
        "ratz_4",
        f.ratz_4,
        [(-3, 3)] * 2,
        "-0.1068913414081429294664698",
        ["0 -1.4575221047009688047", "0 1.4575221047009688047"],
    ),
    Problem(
        "ratz_5",
        f.ratz_5_to_8,
        [(-10, 10)] * 3,
        "0",
        ["1 " * 2 + last for last in ("-10", "0.3", "10")],
        provable=False,
        recalled=True,
    ),
    Problem(
        "ratz_6",
        f.ratz_5_to_8,
        [(-10, 10)] * 5,
        "0",
        ["1 " * 4 + last for last in ("-10", "0.3", "10")],
        provable=False,
        recalled=True,
    ),
    Problem(
        "ratz_7",
        f.ratz_5_to_8,
        [(-10, 10)] * 7,
        "0",
        ["1 " * 6 + last for last in ("-10", "0.3", "10")],
        provable=False,
        recalled=True,
    ),
    Problem(
        "ratz_8",
        f.ratz_5_to_8,
        [(-10, 10)] * 9,
        "0",
        ["1 " * 8 + last for last in ("-10", "0.3", "10")],
        provable=False,
        recalled=True,
    ),
    Problem("schwefel_2_1", f.beale, [("-1.5", "7.5"), (-4, 5)], "0", ["3 0.5"], recalled=True),
    Problem(
        "schwefel_2_14", f.powell, [(-4, 5)] * 4, "0", ["0 " * 4], provable=False, recalled=True
    ),
    Problem("schwefel_2_18", f.matyas, [(-30, 30)] * 2, "0", ["0 0"], recalled=True),
    Problem("schwefel_2_5", f.booth, [(-5, 5)] * 2, "0", ["1 3"], recalled=True),
    Problem(
        "schwefel_2_7", f.box_3d, [(0, 5), (8, 11), ("0.5", 3)], "0", ["1 10 1"], recalled=True
    ),
    Problem("schwefel_3_1", f.schwefel_3_1, [(-10, 10)] * 3, "0", ["1 " * 3], recalled=True),
    Problem(
        "schwefel_3_2", f.schwefel_3_2, [("-1.89", "1.89")] * 3, "0", ["1 " * 3], recalled=True
    ),
    Problem(
        "schwefel_3_7_10",
        f.schwefel_3_7,
        [("-1.89", "1.89")] * 10,
        "0",
        ["0 " * 10],
        provable=False,
        recalled=True,
    ),
    Problem(
        "schwefel_3_7_5",
        f.schwefel_3_7,
        [("-1.89", "1.89")] * 5,
        "0",
        ["0 " * 5],
        provable=False,
        recalled=True,
    ),
    Problem(
        "branin",
        f.branin,
        [(-5, 10), (0, 15)],
        "0.3978873577297383394222094",
        [
            "-3.1415926535897932385 12.275",
            "3.1415926535897932385 2.275",
            "9.4247779607693797154 2.475",
        ],
    ),
    Problem("goldstein_price", f.goldstein_price, [(-2, 2)] * 2, "3", ["0 -1"]),
    Problem(
        "hartmann_3",
        f.hartmann_3,
        [(0, 1)] * 3,
        "-3.862782147820755255419754",
        ["0.11461433858967197614 0.55564884997185693489 0.85254695352086578490"],
    ),
    Problem(
        "hartmann_6",
        f.hartmann_6,
        [(0, 1)] * 6,
        "-3.322368011415514800084312",
        [
            (
                "0.20168951100670542433 0.15001069182345796879 0.47687397422189699032 "
                "0.27533243049405606824 0.31165161660011324245 0.65730053406562030606"
            )
        ],
    ),
    Problem("rosenbrock_2", f.rosenbrock, [(-5, 10)] * 2, "0", ["1 1"]),
    Problem("rosenbrock_5", f.rosenbrock, [(-5, 10)] * 5, "0", ["1 " * 5]),
    Problem(
        "shekel_5",
        partial(f.shekel, wells=5),
        [(0, 10)] * 4,
        "-10.15319967905822745736255",
        [
            (
                "4.0000371528196762307 4.0001332765915600900 4.0000371528196762307 "
                "4.0001332765915600900"
            )
        ],
    ),
    Problem(
        "shekel_7",
        partial(f.shekel, wells=7),
        [(0, 10)] * 4,
        "-10.40294056681866126181317",
        [
            (
                "4.0005729161858233471 4.0006893661853042459 3.9994897088591506081 "
                "3.9996061588586315069"
            )
        ],
    ),
    Problem(
        "shekel_10",
        partial(f.shekel, wells=10),
        [(0, 10)] * 4,
        "-10.53640981669204311396946",
        [
            (
                "4.0007465315920467226 4.0005929341385320029 3.9996633980403223038 "
                "3.9995098005868075840"
            )
        ],
    ),
    Problem(
        "six_hump_camel",
        f.six_hump_camel,
        [(-2, 2)] * 2,
        "-1.031628453489877350416365",
        [
            "-0.089842013100318062422 0.71265640302073963340",
            "0.089842013100318062422 -0.71265640302073963340",
        ],
        recalled=True,
    ),
    Problem(
        "trefethen",
        f.trefethen,
        [(-10, 10)] * 2,
        "-3.306868647475237280076114",
        ["-0.024403079694375171904 0.21061242715535577059"],
    ),
    Problem("three_hump_camel", f.three_hump_camel, [(-3, 3)] * 2, "0", ["0 0"], recalled=True),
]
