"""Threads and clusters: the same answers, and no box lost whatever happens to a worker."""

import itertools
import math
import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.optimize
from threadpoolctl import threadpool_info

import rigopt as ro
from problems import TABLE
from rigopt.cli import main
from rigopt.interval._interval import from_bounds
from rigopt.runs import _threads
from rigopt.runs._cluster import Cluster, _RemoteReplicas
from rigopt.runs._coordinator import Coordinator, Pace
from rigopt.runs._replicas import _Replica
from rigopt.runs._threads import Threads
from rigopt.search.engine import _driver, _frontier
from rigopt.search.engine._batch import Rows
from rigopt.search.minimum._proved import Proofs, Proved

LEVY = next(problem for problem in TABLE if problem.name == "levy_3")
# Its roots are (i/4, j/4) for whole i and j.
GRID = ["sin(4*pi*x)", "sin(4*pi*(x + y))"], {"x": (-3.1, 3.1), "y": (-3.1, 3.1)}
ROOTS = np.array(list(itertools.product(np.arange(-12, 13) / 4, repeat=2)))


def covers(boxes, points):
    inside = (boxes.lo[:, None] <= points) & (points <= boxes.hi[:, None])
    return inside.all(axis=2).any(axis=0)


def loses_no_root(result):
    return (covers(result.roots, ROOTS) | covers(result.candidates, ROOTS)).all()


def has_all_roots(result):
    return result.success and len(result.roots) == len(ROOTS) and loses_no_root(result)


def endless(x):
    return abs(np.sum(np.sin(x) ** 2 + np.cos(x) ** 2))


@pytest.fixture
def outcomes(monkeypatch):
    """Makes small searches share their boxes, and lists what workers did with each job."""
    pace = Pace(seconds=0.005, patience=math.inf, delay=0, least=0.1, worthwhile=1, most=2)
    monkeypatch.setattr(Threads, "pace", pace)
    monkeypatch.setattr(Cluster, "pace", pace)
    monkeypatch.setattr(Threads, "hurry", lambda _: None)
    monkeypatch.setattr(_driver, "_MAX_BATCH", 64)
    seen, take_back = [], Coordinator._take_back

    def listing(coordinator, future, outcome):
        seen.append(outcome and outcome.boxes)
        take_back(coordinator, future, outcome)

    monkeypatch.setattr(Coordinator, "_take_back", listing)
    yield seen
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("rigopt")]


def test_threads_find_the_same(outcomes):
    assert has_all_roots(ro.roots(*GRID, workers=2)) and any(outcomes)
    outcomes.clear()
    assert not LEVY.faults(ro.minimize(LEVY.function, LEVY.box, workers=5)) and any(outcomes)


def test_threads_under_constraints(outcomes):
    f, box = "cos(4*pi*x) + cos(4*pi*y)", GRID[1]
    result = ro.maximize(f, box, constraints="x^2 + y^2 <= 1.1", workers=3)
    peaks = ROOTS[(ROOTS % 0.5 == 0).all(axis=1) & ((ROOTS**2).sum(axis=1) <= 1.1)]
    assert result.success and 2 in result.maximum and any(outcomes)
    assert len(result.maximizers) == len(peaks) and covers(result.maximizers, peaks).all()


def finds_the_gears(**options):
    """Four ties in integers, under a constraint that does not bind there."""
    f, box = "abs(144279.32477276 - 10^6*a*b/(c*d))", dict.fromkeys("abcd", (12, 50))
    result = ro.minimize(f, box, constraints="a + b <= 36", integrality=True, **options)
    products = result.minimizers.lo.reshape(-1, 2, 2).prod(axis=2)
    return result.success and products.tolist() == [[16 * 19, 43 * 49]] * 4


def test_threads_with_integers(outcomes):
    assert finds_the_gears(workers=2) and any(outcomes)
    circle = ro.roots(
        "a^2 + b^2 = 5^10", dict.fromkeys("ab", (-4000, 4000)), integrality=True, workers=2
    )
    assert circle.success and len(circle.roots) == 4 * 11


def test_threads_on_a_range_and_a_continuum(outcomes):
    found = ro.enclose_range(endless, [(0, 1)] * 2, atol=1e-2, workers=2)
    assert found.success and 2 in found.range and any(outcomes)
    outcomes.clear()
    curve = ro.roots(["x - y", "2*x - 2*y"], GRID[1], workers=2, xtol=1e-2)
    diagonal = np.linspace(-3.1, 3.1, 999)[:, None] * [1, 1]
    assert covers(curve.candidates, diagonal).all() and any(outcomes)


def test_threads_get_what_separate_parts_have_shown(outcomes):
    def waves(x):
        return np.sum(np.sin(x) ** 2 + np.cos(x) ** 2)

    result = ro.minimize(waves, [(0, 9)] * 6, atol=1e-3, locate=False, workers=6, max_boxes=10**5)
    assert result.success and 6 in result.minimum and outcomes


def test_one_worker_repeats_exactly(outcomes):
    first, second = (ro.minimize(LEVY.function, LEVY.box, workers=1).to_dict() for _ in range(2))
    del first["stats"]["seconds"], second["stats"]["seconds"]
    assert first == second and not outcomes


@pytest.mark.parametrize("max_boxes", [200, 450, 700])
def test_threads_keep_to_max_boxes(max_boxes, outcomes):
    result = ro.roots(*GRID, workers=3, max_boxes=max_boxes)
    assert result.stats.boxes <= max_boxes and loses_no_root(result) and outcomes


@pytest.mark.parametrize("turn", [2, 5])
def test_ctrl_c_among_threads(turn, outcomes, monkeypatch, tmp_path):
    lend, turns = Coordinator._lend, itertools.count(1)

    def pressing(coordinator, *arguments):
        lend(coordinator, *arguments)
        coordinator._budget.interrupted |= next(turns) == turn

    monkeypatch.setattr(Coordinator, "_lend", pressing)
    result = ro.roots(*GRID, workers=3, checkpoint=tmp_path / "file")
    assert result.status == "interrupted" and loses_no_root(result) and outcomes
    assert has_all_roots(ro.roots(*GRID, workers=2, checkpoint=tmp_path / "file"))


def test_a_checkpoint_has_the_boxes_that_are_lent(outcomes, monkeypatch, tmp_path):
    path, copies, lend = tmp_path / "file", [], Coordinator._lend

    def copying(coordinator, *arguments):
        lend(coordinator, *arguments)
        coordinator._driver.between_batches.__self__._save()
        copies.append(path.read_bytes())

    monkeypatch.setattr(Coordinator, "_lend", copying)
    ro.roots(*GRID, workers=3, checkpoint=path)
    for copy in copies[0], copies[len(copies) // 2], copies[-1]:
        path.write_bytes(copy)
        assert has_all_roots(ro.roots(*GRID, workers=1, checkpoint=path))


def test_a_thread_that_fails_loses_no_box(outcomes, monkeypatch, tmp_path):
    work, turns = _Replica.work, itertools.count(1)

    def failing(*arguments):
        outcome = work(*arguments)
        if next(turns) == 2:
            raise MemoryError
        return outcome

    monkeypatch.setattr(_Replica, "work", failing)
    with pytest.raises(MemoryError):
        ro.roots(*GRID, workers=3, checkpoint=tmp_path / "file")
    assert has_all_roots(ro.roots(*GRID, workers=1, checkpoint=tmp_path / "file"))


def test_it_does_without_threads_that_cannot_start(outcomes, monkeypatch):
    def refusing(*_):
        raise RuntimeError("cannot schedule new futures after interpreter shutdown")

    monkeypatch.setattr(ThreadPoolExecutor, "submit", refusing)
    assert has_all_roots(ro.roots(*GRID, workers=3)) and outcomes == [None]


@pytest.mark.parametrize(
    ("busy", "nodes", "workers"), [(1, 9, 1), (2, 9, 3), (64, 9, 7), (64, 400_000, 2)]
)
def test_by_default_threads_join_while_all_are_busy(busy, nodes, workers, monkeypatch):
    now = [0.0]
    clocks = SimpleNamespace(perf_counter=lambda: now[0], process_time=lambda: busy * now[0])
    monkeypatch.setattr(_threads, "time", clocks)
    monkeypatch.setattr(_threads, "usable_cores", lambda: 64)
    with Threads(None, range(nodes)) as threads:
        for now[0] in range(1, 9):
            threads.count()
            threads.submit(SimpleNamespace(work=lambda *_: None), None).result()
        assert threads.count() == workers


def test_a_full_frontier_stays_bounded_among_threads(outcomes, monkeypatch):
    monkeypatch.setattr(_frontier, "MAX_BYTES", 30_000)
    sizes, put = [], _frontier.Frontier.put
    monkeypatch.setattr(_frontier.Frontier, "put", lambda f, b: (put(f, b), sizes.append(len(f))))
    result = ro.minimize(endless, [(0, 9)] * 3, max_boxes=8000, workers=4)
    assert 3 in result.minimum and any(outcomes) and max(sizes) < 1000


def test_a_minimiser_that_may_be_known_stays_open():
    def proofs(lo, hi):
        enclosure = from_bounds(np.array([[lo]]), np.array([[hi]]))
        return Proofs(Rows(enclosure, np.zeros(1)), enclosure + ro.Interval(-1, 1))

    proved = Proved(1, None)
    assert not len(proved.merge(proofs(0.0, 1.0))) and not len(proved.merge(proofs(8.0, 9.0)))
    assert not len(proved.exclude(proved.merge(proofs(0.5, 1.5))))
    assert proved.exclude(proved.merge(proofs(0.5, 4.0))).boxes[0, 0] == ro.Interval(2, 4)
    assert len(proved) == 2


def test_a_search_leaves_the_warnings_of_other_threads_alone(monkeypatch):
    minimize, raised = scipy.optimize.minimize, []

    def elsewhere():
        warnings.filterwarnings("ignore", "set meanwhile")
        warnings.warn("not about the search", stacklevel=1)

    def meanwhile(*arguments, **options):
        if options["method"] == "SLSQP":
            warnings.warn("Values in x were outside bounds during a step", RuntimeWarning, 1)
            with ThreadPoolExecutor(1) as pool:
                raised.append(pool.submit(elsewhere).exception())
        return minimize(*arguments, **options)

    monkeypatch.setattr(scipy.optimize, "minimize", meanwhile)
    before = list(warnings.filters)
    ro.minimize("x*y + sin(x)", {"x": (-2, 2), "y": (-2, 2)}, constraints="x^2 + y^2 <= 2")
    assert raised and all(isinstance(error, UserWarning) for error in raised)
    assert warnings.filters[0][1].pattern == "set meanwhile" and warnings.filters[1:] == before


def test_calls_from_several_threads(tmp_path):
    (tmp_path / "disc.bch").write_text(
        "variables x in [-2, 2]; y in [-2, 2]; minimize x*y; constraints x^2 + y^2 <= 2; end"
    )
    disc = ro.load(tmp_path / "disc.bch")
    calls = [
        lambda: ro.minimize(disc, workers=1),
        lambda: ro.maximize(disc, workers=1),
        lambda: ro.minimize("gamma(x) + erf(x)/9", {"x": (1, 3)}, workers=1),
        lambda: ro.roots(*GRID, workers=1),
    ]

    def answer(call):
        return {name: value for name, value in call().to_dict().items() if name != "stats"}

    def settings():
        return list(warnings.filters), threadpool_info(), sys.modules["flint"].ctx.prec

    alone, before, interval = list(map(answer, calls)), settings(), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(6) as pool:
            assert list(pool.map(answer, calls * 3)) == alone * 3
    finally:
        sys.setswitchinterval(interval)
    assert settings() == before


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"workers": 0}, ValueError),
        ({"workers": -2}, ValueError),
        ({"workers": 1.5}, TypeError),
        ({"workers": True}, TypeError),
        ({"client": "a scheduler"}, TypeError),
    ],
)
def test_bad_options(options, error):
    for search in ro.minimize, ro.maximize, ro.roots, ro.enclose_range:
        with pytest.raises(error, match=f"{next(iter(options))} must be"):
            search("x", {"x": (0, 1)}, **options)


def test_another_release_on_a_worker_is_refused():
    with pytest.raises(ValueError, match="a worker has rigopt"):
        _ = _RemoteReplicas("0.0.0", b"").replicas


def test_a_missing_dask_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["roots", "x", "x=0:1", "--scheduler", ""]) == 2
    assert ".[dask]" in capsys.readouterr().err


def test_a_cluster(outcomes, monkeypatch, capsys):
    """One test, since starting the processes is most of its time."""
    distributed = pytest.importorskip("distributed")
    import dask

    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert not LEVY.faults(ro.minimize(LEVY.function, LEVY.box, client=client))
        assert any(outcomes)
        outcomes.clear()
        assert finds_the_gears(client=client) and any(outcomes)
        outcomes.clear()
        ranges = ["x=-3.1:3.1", "y=-3.1:3.1"]
        assert main(["roots", *GRID[0], *ranges, "--scheduler", cluster.scheduler_address]) == 0
        assert f"{len(ROOTS)} proved" in capsys.readouterr().out and any(outcomes)
        assert loses_no_root(ro.roots(*GRID, client=client, max_boxes=400))

        def on_third_job(event):
            submit, turns = Cluster.submit, itertools.count(1)

            def submitting(executor, *arguments):
                future = submit(executor, *arguments)
                if next(turns) == 3:
                    event(executor._out[future])
                return future

            with monkeypatch.context() as patch:
                patch.setattr(Cluster, "submit", submitting)
                assert has_all_roots(ro.roots(*GRID, client=client))
            assert next(turns) > 3

        processes = client.run(os.getpid)
        on_third_job(lambda worker: os.kill(processes[worker], 9))
        assert client.run(os.getpid) != processes
        client.wait_for_workers(2)  # one alone may get only two jobs before the search is over
        on_third_job(lambda _: client.close())
        with pytest.raises(ValueError, match="not connected"):
            ro.roots(*GRID, client=client)
