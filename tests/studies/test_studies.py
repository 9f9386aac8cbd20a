"""Random markets, sweeps, and the paper's numerical section."""

import dataclasses
import functools
import math
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest

import milp_pricing as mp
from milp_pricing.cli import main
from milp_pricing.paper import published
from milp_pricing.paper import study_findings as paper_findings
from milp_pricing.paper import study_tables as paper_tables
from milp_pricing.studies import random_market, sweeping
from tests.support import EXPECTED, ROOT, case

GRID = {"patience": [1, 2], "seed": range(5)}


def random_problem(patience, seed):
    return mp.Problem(random_market("walk", levels=3, patience=patience, seed=seed))


@pytest.fixture
def sweep():
    """A sweep in one thread, which needs no process to start."""
    with ThreadPoolExecutor(1) as thread:
        yield functools.partial(mp.sweep, executor=thread)


def matrix(market):
    return np.array(market.segments[0].transitions, dtype=float)


@pytest.mark.parametrize("family", ["dense", "sticky", "walk"])
@pytest.mark.parametrize("leaving", [0, 0.1, 1])
def test_a_seed_gives_one_market(family, leaving):
    draw = functools.partial(random_market, family, levels=6, patience=4)
    market = draw(seed=1, leaving=leaving)
    assert market == draw(seed=1, leaving=leaving)
    assert draw(seed=1) != draw(seed=2)
    assert matrix(market) == pytest.approx((1 - leaving) * matrix(draw(seed=1, leaving=0)))
    assert matrix(market).sum(axis=1) == pytest.approx(1 - leaving)
    assert market.segments[0].arrivals == (1 / 6,) * 6
    assert len(random_market(family, levels=1, patience=0, seed=0).prices) == 1


def test_each_family_has_its_shape():
    draw = functools.partial(random_market, levels=30, patience=1, seed=3)
    dense, sticky, walk = draw("dense", spread=0.2), draw("sticky"), draw("walk")
    rises = np.diff(np.log(dense.prices))
    assert dense.prices[0] == 1
    assert math.log(1.15) < rises.max() < math.log(1.2)
    assert matrix(sticky) == pytest.approx(0.9 * 0.8 * np.eye(30) + 0.2 * matrix(dense))
    assert walk.prices == pytest.approx(np.linspace(1, 3, 30))
    assert ((matrix(walk) > 0) == (abs(np.subtract.outer(range(30), range(30))) <= 1)).all()


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("stiky", {}, "did you mean 'sticky'"),
        ("dense", {"leaving": 10}, "at most 1"),
        ("dense", {"seed": None}, "seed"),
        ("walk", {"spread": 0.1}, "spread cannot"),
    ],
)
def test_a_bad_market_is_refused(family, options, message):
    with pytest.raises(mp.InputError, match=message):
        random_market(family, **{"levels": 3, "patience": 1, "seed": 0} | options)


@pytest.mark.slow
def test_the_table_is_the_same_with_any_workers(sweep):
    frame = sweep(random_problem, GRID)
    assert list(frame["seed"]) == [*range(5), *range(5)]
    for row in frame.itertuples():
        result = mp.solve(random_problem(row.patience, row.seed))
        assert (row.value, row.cycle) == (result.value, result.cycle)
    for workers in (1, 3):
        other = mp.sweep(lambda **point: random_problem(**point), GRID, workers=workers)
        pd.testing.assert_frame_equal(other, frame, check_exact=True)


def test_points_that_a_batch_hands_back_are_not_lost(sweep, monkeypatch):
    monkeypatch.setattr(sweeping, "_BATCH_SECONDS", -1)
    monkeypatch.setattr(sweeping, "_UNKNOWN_WORKERS", 1)
    assert list(sweep(lambda x: -x, [{"x": x} for x in range(50)])["value"]) == [*range(0, -50, -1)]


def logged(x, folder):
    """Notes each call, and fails at x = 3 while the folder has a file named `fail`."""
    with (folder / "calls").open("a") as calls:
        calls.write(f"{x} ")
    if x == 3 and (folder / "fail").exists():
        raise RuntimeError("power cut")
    return {"third": np.float64(x) / 3, "odd": np.bool_(x % 2), "list": [x, math.inf], "no": None}


def test_a_sweep_resumes_without_repeating_finished_rows(sweep, tmp_path):
    function, grid = functools.partial(logged, folder=tmp_path), {"x": range(6)}
    whole, file = sweep(function, grid), tmp_path / "sweep.jsonl"
    (tmp_path / "fail").touch()
    with pytest.raises(RuntimeError, match="power cut") as caught:
        sweep(function, grid, checkpoint=file)
    assert "At the point x=3" in caught.value.__notes__[0]
    sweep(lambda: 0, {})  # waits for any point that the thread had begun
    (tmp_path / "fail").unlink()
    for repeated in ({"3", "4", "5"}, set()):
        (tmp_path / "calls").write_text("")
        pd.testing.assert_frame_equal(sweep(function, grid, checkpoint=file), whole)
        assert set((tmp_path / "calls").read_text().split()) <= repeated


def test_a_write_torn_anywhere_costs_only_its_row(sweep, tmp_path):
    function, grid = functools.partial(logged, folder=tmp_path), {"x": range(3)}
    file = tmp_path / "sweep.jsonl"
    whole, content = sweep(function, grid, checkpoint=file), file.read_bytes()
    for cut in range(0, len(content), 7):
        file.write_bytes(content[:cut])
        (tmp_path / "calls").write_text("")
        for _ in range(2):
            pd.testing.assert_frame_equal(sweep(function, grid, checkpoint=file), whole)
        assert len((tmp_path / "calls").read_text().split()) == 3 - content[:cut].count(b"}]")


def test_a_checkpoint_of_another_sweep_is_refused_and_kept(sweep, tmp_path):
    def valuing(problem):
        return lambda pace: mp.evaluate(dataclasses.replace(problem, pace=pace), [40, 20]).value

    file, grid = tmp_path / "sweep.jsonl", {"pace": [1, 2]}
    sweep(valuing(case("shop")), grid, checkpoint=file)
    content = file.read_bytes()
    sweep(valuing(case("shop")), grid, checkpoint=file)
    for function, parameters in (
        (valuing(case("shop")), {"pace": [1, 3]}),
        (valuing(case("shop", unit_cost=1)), grid),
        (lambda pace: pace, grid),
    ):
        with pytest.raises(mp.InputError, match="different sweep"):
            sweep(function, parameters, checkpoint=file)
    assert file.read_bytes() == content
    file.write_text("my thesis")
    with pytest.raises(mp.InputError, match="not a sweep's checkpoint"):
        sweep(valuing(case("shop")), grid, checkpoint=file)
    assert file.read_text() == "my thesis"


def test_a_changed_global_makes_a_different_sweep(sweep, tmp_path):
    notebook = {"scale": np.array([1.0])}
    exec("def helper(x): return scale[0] * x\ndef scaled(x): return helper(x)", notebook)
    sweep(notebook["scaled"], {"x": [1]}, checkpoint=tmp_path / "rows")
    notebook["scale"] += 1e-12
    with pytest.raises(mp.InputError, match="different sweep"):
        sweep(notebook["scaled"], {"x": [1]}, checkpoint=tmp_path / "rows")


def test_a_refused_point_costs_one_row(sweep):
    with pytest.warns(UserWarning, match="1 of 2 points failed.*patience=-1"):
        frame = sweep(random_problem, {"patience": [-1, 1], "seed": [0]})
    assert "at least 0" in frame["error"][0]
    assert frame["status"][1] == "optimal"


@pytest.mark.parametrize(
    ("function", "parameters", "error", "message"),
    [
        (3, GRID, mp.InputError, "must be a function"),
        (random_problem, {"seed": 3}, mp.InputError, "must be a list"),
        (random_problem, {"seed": []}, mp.InputError, "no points"),
        (random_problem, [1, 2], mp.InputError, "must map"),
        (lambda x: None, {"x": [1]}, TypeError, "must return"),
        (lambda x: {"x": 2}, {"x": [1]}, TypeError, "both a parameter and a column"),
        (lambda x: {"y": {1}}, {"x": [1]}, TypeError, "must hold numbers"),
    ],
)
def test_a_bad_sweep_is_refused(sweep, function, parameters, error, message):
    with pytest.raises(error, match=message):
        sweep(function, parameters)


def test_the_bar_shows_only_when_wanted(sweep, capsys):
    sweep(lambda x: x, {"x": range(4)})
    assert capsys.readouterr() == ("", "")
    sweep(lambda x: x, {"x": range(4)}, progress=True)
    assert "#] 4 of 4 points" in capsys.readouterr().err


SCRIPT = """
import pathlib, time
import milp_pricing as mp

def square(x):
    if pathlib.Path("first").exists():
        time.sleep(0.3 if x < 2 else 100)
    elif x < 2:
        raise RuntimeError("a finished row was done again")
    return x * x if x in {0, 1, 2, 3, "a set's order differs", "between processes"} else None

print(*mp.sweep(square, {"x": range(4)}, workers=1, checkpoint="rows")["value"])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_stopped_script_leaves_no_worker_and_resumes(tmp_path, ending):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "first").touch()
    command, rows = [sys.executable, "script.py"], tmp_path / "rows"
    with psutil.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as script:
        while script.poll() is None and not (rows.exists() and rows.read_text().count("\n") == 3):
            time.sleep(0.1)
        workers = script.children(recursive=True)
        os.kill(script.pid, getattr(signal, ending))
    alive = psutil.wait_procs(workers, timeout=5)[1]
    assert workers
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    (tmp_path / "first").unlink()
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.stdout == "0 1 4 9\n", done.stderr


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table(sweep, tmp_path):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor = client.get_executor()
        frame = mp.sweep(random_problem, GRID, executor=executor, checkpoint=tmp_path / "rows")
        hosts = mp.sweep(lambda x: os.getpid(), {"x": range(8)}, executor=executor)
        assert set(hosts["value"]) <= set(client.run(os.getpid).values())
    pd.testing.assert_frame_equal(frame, sweep(random_problem, GRID), check_exact=True)


@pytest.fixture(scope="module")
def study():
    return mp.studies.paper_study(draws=30, customers=20_000, workers=1)


def test_the_studys_markets_are_the_model_files():
    assert published.finding_5a() == mp.load(ROOT / "models" / "finding-5a.toml")
    assert published.finding_5b() == mp.load(ROOT / "models" / "finding-5b.toml")
    assert published.finding_6() == mp.load(ROOT / "models" / "finding-6.toml")
    endless = mp.load(ROOT / "models" / "table-2.toml")
    cut = dataclasses.replace(endless.segments[0], patience=12)
    assert published.finding_7(12) == mp.Problem(mp.Market(endless.prices, [cut]), pace=12)


def test_table_1s_shortcut_finds_what_solve_does(study):
    assert study.draws["seed"].is_unique
    for draw in study.draws[::9].itertuples():
        problem = paper_tables.table_1_problem(draw.row, draw.seed)
        result = mp.solve(problem)
        pairs = mp.solve(dataclasses.replace(problem, size=2), method="reference")
        expected = (result.value, result.fixed_value, pairs.value)
        assert (draw.value, draw.fixed_value, draw.two_cycle_value) == pytest.approx(expected)
        assert sorted(draw.cycle) == sorted(result.levels)


def test_table_1s_statistics_follow_the_papers_definitions():
    markets = [((1,), 1, 1, 1)] * 2 + [((2, 1), 1.02, 1, 1.02), ((3, 2, 1), 2.2, 2, 2.1)]
    draws = pd.DataFrame(
        [(row, *market) for row in range(1, 13) for market in markets],
        columns=["row", "cycle", "value", "fixed_value", "two_cycle_value"],
    )
    row = paper_tables.table_1(draws).iloc[0]
    assert list(row[["f", "f_error", "d", "d_error"]]) == pytest.approx([50, 25, 6, 4])
    assert list(row[["f_prime", "d_prime"]]) == pytest.approx([25, 100 / 21])
    assert math.isnan(row["d_prime_error"])


@pytest.mark.parametrize(
    ("estimates", "course"),
    [
        ([9, 2, 3, math.nan], "falls"),
        ([3, 2, 1, 1], "unclear"),
        ([9, 1, 8, 0], "unclear"),
        ([0, 1, 2, 9], "rises"),
    ],
)
def test_a_trend_needs_differences_beyond_the_errors(estimates, course):
    assert paper_findings._course(estimates, [1] * 4) == course


def test_the_simulator_bears_out_every_value(study):
    seen = study.witnesses
    assert (abs(seen["simulated"] - seen["value"]) <= 4 * seen["simulated_error"] + 1e-12).all()
    best = seen.groupby("source")["value"].max()
    assert best["Finding V, first matrix"] == pytest.approx(EXPECTED["finding-5a"]["value"])
    assert best["Finding V, second matrix"] == pytest.approx(EXPECTED["finding-5b"]["value"])
    assert best["Finding VI"] == pytest.approx(EXPECTED["finding-6"]["value"])


def test_the_report_sets_the_printed_figures_beside_ours(study):
    assert list(study.findings["finding"].unique()) == ["I", "II", "III", "IV", "V", "VI", "VII"]
    lines = [" ".join(line.split()) for line in str(study).splitlines()]
    assert "the published optimum (4,3,1) earns 1.14 (4,3,1) earns 1.1132" in lines
    assert "optimum for Q = I (2,1) (2,1) tied with (3,1)" in lines
    assert "0.01 12 (4,1) 1.05 0.05 0.8917 (2,1) 1.0049 -0.0051" in lines
    assert "nan" not in " ".join(lines).split()


@pytest.mark.slow
def test_the_command_prints_the_same_report_with_other_workers(study, capsys):
    with pytest.raises(SystemExit) as exit_:
        main(["study", "--draws", "30", "--customers", "20000", "--workers", "2"])
    assert (exit_.value.code, capsys.readouterr().out) == (0, f"{study}\n")
