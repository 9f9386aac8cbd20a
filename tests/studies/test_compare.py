"""Comparisons: their table, their isolation, and their eye for disagreement."""

import csv
import dataclasses
import json
import os
import subprocess
import sys
import time

import psutil
import pytest

import milp_pricing as mp
from milp_pricing.cli import main
from milp_pricing.studies import comparison_text, isolation
from milp_pricing.studies.built_models import solve_built
from tests.support import CASES, EXPECTED, case

SHOP = str(CASES / "shop.toml")


def with_rule(rule):
    return case("shop", size=3, rules=[rule])


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as exit_:
        main(["compare", *map(str, arguments)])
    return exit_.value.code, capsys.readouterr()


@pytest.fixture
def answers(monkeypatch):
    """Stands in for the worker process: each run gives the next of a list of rows."""
    rows = []

    def run(*_):
        if isinstance(row := rows.pop(0), BaseException):
            raise row
        return {"reason": None} | row

    monkeypatch.setattr(isolation.Runner, "run", run)
    return rows


def test_the_command_prints_a_table_and_writes_every_column(capsys, tmp_path):
    model, output = tmp_path / "[red]$shop$.toml", tmp_path / "runs.csv"
    mp.save(case("shop"), model)
    options = ["--methods", "lp,howard,constant", "--solvers", "highs,gurbi", "--csv", output]
    status, printed = command(capsys, tmp_path, *options)
    rows = list(csv.DictReader(output.open()))
    assert status == 0
    assert [(row["method"], row["solver"], row["status"]) for row in rows] == [
        ("lp", "highs", "optimal"),
        ("lp", "gurbi", "refused"),
        ("howard", "", "optimal"),
        ("constant", "", "refused"),
    ]
    lp, misspelt, howard, _ = rows
    for row in (lp, howard):
        assert float(row["value"]) == pytest.approx(EXPECTED["shop"]["value"], rel=1e-11)
        parts = float(row["build_seconds"]) + float(row["solve_seconds"])
        assert parts == pytest.approx(float(row["seconds"]))
    assert (lp["variables"], howard["arcs"], howard["variables"]) == ("256", "256", "")
    assert lp["version"].startswith("highs 1.")
    assert "did you mean 'gurobi'" in misspelt["reason"]
    assert misspelt["value"] == ""
    for text in (str(model), "did you mean", "No disagreement", "proof: 2 of 4", "more: 1 of 1"):
        assert text in printed.out


@pytest.mark.slow
def test_a_crash_or_an_error_costs_one_row():
    models = {"crash": with_rule(lambda _: os._exit(7)), "error": with_rule(lambda _: 1 / 0)}
    frame = mp.compare({"crash": models["crash"], "sound": SHOP, **models}, solvers="highs")
    assert list(frame["status"][:2]) == ["crashed", "optimal"]
    assert "7" in frame["reason"][0]
    assert frame["status"][2] in ("failed", "refused")
    assert "division by zero" in frame["reason"][2]
    assert not frame["disagrees"].any()


@pytest.mark.slow
def test_a_hang_costs_one_row_and_leaves_no_process(monkeypatch, tmp_path):
    def hang(_):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
        (tmp_path / "pids").write_text(f"{os.getpid()} {child.pid}")
        time.sleep(100)

    monkeypatch.setattr(isolation, "_GRACE_SECONDS", 6)
    frame = mp.compare([with_rule(hang), SHOP], solvers="highs", time_limit=2)
    assert list(frame["status"]) == ["hung", "optimal"]
    for pid in map(int, (tmp_path / "pids").read_text().split()):
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import milp_pricing as mp\nprint('once')\n"
        f"print(*mp.compare({SHOP!r}, solvers='highs')['status'])\n"
        "print(*mp.sweep(lambda x: 2 * x, {'x': [1, 2]})['value'])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("once\noptimal\n2 4\n", "")


@pytest.mark.slow
def test_libraries_are_loaded_before_the_clock_starts():
    from milp_pricing.studies.workers import processes

    def loaded_during_each_solve(problem):
        loaded = []

        def watched(*arguments, **options):
            before = set(sys.modules)
            result = mp.solve(*arguments, **options)
            loaded.append(set(sys.modules) - before)
            return result

        isolation.solve = watched
        isolation._measure(problem, mp.Options(method="lp", time_limit=60), isolation.Route())
        return loaded

    with processes(1, single_threaded=True) as pool:
        rehearsal, timed = pool.submit(loaded_during_each_solve, case("shop")).result()
    assert "pyomo.environ" not in rehearsal
    assert not timed


@pytest.mark.slow
def test_a_run_that_loads_a_kernel_is_noticed():
    import numba

    double = numba.njit(lambda x: 2 * x)
    for expected in (True, False):
        with isolation._compilations() as compilations:
            double(1)
        assert bool(compilations) == expected


def proved(value, status="optimal", **more):
    return {"status": status, "value": value, "bound": value * (1 + 1e-9), **more}


def minimum(objective, bound):
    return proved(5, "feasible", objective=objective, bound=bound, bound_for="objective")


@pytest.mark.parametrize(
    ("rows", "flags"),
    [
        ([proved(1), proved(1 + 9e-10)], [False, False]),
        ([proved(1), proved(1 + 3e-9)], [True, True]),
        ([proved(-1, bound=-1), proved(-1 - 1e-15, bound=-1 - 1e-15)], [False, False]),
        ([proved(1), {"status": "infeasible"}, {"status": "hung"}], [True, True, False]),
        ([{"status": "infeasible"}, {"status": "unknown", "bound": 3}], [False, False]),
        ([proved(2), proved(1, "feasible", bound=3)], [False, False]),
        ([proved(2), proved(2.5, "feasible", bound=3)], [True, True]),
        ([proved(2), {"status": "unknown", "bound": 1}], [True, True]),
        ([minimum(4, 2), minimum(3, 3)], [False, False]),
        ([minimum(4, 3.5), minimum(3, 3)], [True, True]),
    ],
)
def test_runs_disagree_when_one_finds_what_another_ruled_out(answers, rows, flags):
    answers += rows
    frame = mp.compare(SHOP, solvers=["a", "b", "c"][: len(rows)])
    assert list(frame["disagrees"]) == flags
    assert comparison_text.text(frame).count("DISAGREES") == sum(flags)


def test_different_models_are_not_compared_with_each_other(answers):
    answers += [proved(1), proved(2)]
    frame = mp.compare([SHOP, case("shop", size=3)], solvers="highs")
    assert list(frame["method"]) == ["lp", "milp"]
    assert not frame["disagrees"].any()


@pytest.mark.parametrize(
    ("rows", "expected"), [([proved(1), proved(2)], 3), ([{"status": "infeasible"}] * 2, 1)]
)
def test_the_exit_status(answers, capsys, rows, expected):
    answers += rows
    assert command(capsys, SHOP, "--solvers", "a,b")[0] == expected


def test_an_interrupt_keeps_the_finished_rows(answers):
    answers += [proved(1), KeyboardInterrupt()]
    assert list(mp.compare(SHOP)["status"]) == ["optimal", "skipped", "skipped", "skipped"]


def test_a_name_cannot_drive_the_terminal(answers):
    answers += [{"status": "failed", "reason": "\x1b[2J"}]
    text = comparison_text.text(mp.compare({"\x1b[31m": SHOP}, solvers="\x07"))
    assert text.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ([], {}, "no models"),
        ([SHOP, "absent.toml"], {}, "absent.toml"),
        ([3], {}, "takes files, folders and problems"),
        (SHOP, {"methods": ["lp", "howrd"]}, "did you mean 'howard'"),
        (SHOP, {"solvers": []}, "one name or more"),
        (SHOP, {"formulations": "calender"}, "did you mean .calendar."),
        (SHOP, {"methods": "direct"}, "needs formulations"),
        (SHOP, {"time_limit": None}, "must be finite"),
    ],
)
def test_bad_input_is_refused_before_any_run(answers, models, options, message):
    with pytest.raises(mp.InputError, match=message):
        mp.compare(models, **options)


@pytest.mark.slow
def test_the_installed_solvers_agree():
    ruled = dataclasses.replace(case("shop"), size=8, rules=[mp.Count(prices=[20], max=1)])
    frame = mp.compare([SHOP, ruled, CASES / "rules-in-conflict.toml"])
    ran = frame[~frame["reason"].fillna("").str.contains("not installed")]
    assert set(ran["status"]) == {"optimal", "infeasible"}
    assert not frame["disagrees"].any()


def test_formulations_are_run_straight_and_through_solve(answers):
    answers += [proved(1)] * 4 + [proved(2)]
    frame = mp.compare(SHOP, formulations=["LP", "cycle", "problem"], solvers="highs")
    assert frame[["formulation", "method"]].fillna("").values.tolist() == [
        ["lp", "direct"],
        ["lp", "lp"],
        ["cycle", "direct"],
        ["cycle", "milp"],
        ["", "lp"],
    ]
    assert frame["disagrees"].all()
    assert comparison_text.text(frame).split()[:2] == ["Formulation", "Method"]


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize(("name", "formulation"), [("rule-count", "calendar"), ("shop", "lp")])
def test_a_built_model_has_the_known_optimum(name, formulation, direct):
    found = solve_built(case(name), mp.Options(time_limit=60), formulation, direct)
    assert (found.status, found.solver) == ("optimal", "highs")
    assert found.value == pytest.approx(EXPECTED[name]["value"], rel=1e-11)
    assert 0 < found.effort.build_seconds < found.seconds


@pytest.mark.slow
def test_the_formulations_agree_on_a_plan_and_on_scenarios():
    plans = CASES.parent / "plans"
    expected = json.loads((plans / "expected.json").read_text())
    models = {name: plans / f"{name}.toml" for name in ("plan-10", "scenarios-04")}
    frame = mp.compare(models, formulations=["calendar", "compact", "problem"], solvers="highs")
    assert list(frame["status"]) == ["optimal"] * 10
    assert list(frame["value"]) == pytest.approx([expected[m]["value"] for m in frame["model"]])


@pytest.mark.parametrize("direct", [True, False])
def test_building_counts_against_the_time_limit(direct):
    found = solve_built(case("rule-count"), mp.Options(time_limit=0), "calendar", direct)
    assert (found.status, found.stopped, found.bound) == ("unknown", "time limit", None)
