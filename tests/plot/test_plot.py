"""The plots draw the numbers of the results that they are given."""

import dataclasses
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import milp_pricing as mp
from milp_pricing.plot.queues import waiting_by_valuation
from tests.support import case, problems


@pytest.fixture
def ax():
    return Figure().add_subplot()


def svg(ax):
    """The picture, with its text as text."""
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture := io.StringIO(), format="svg")
    return picture.getvalue()


def heights(ax):
    return np.array([[bar.get_height() for bar in bars] for bars in ax.containers])


def lines(ax):
    return {line.get_label(): line.get_xydata().tolist() for line in ax.lines}


def test_the_calendar_shows_prices_and_each_segments_sales(ax):
    result = mp.solve(case("two-segments", pace=2))
    assert mp.plot.calendar(result, ax) is ax
    assert list(ax.patches[0].get_data().values) == list(result.evaluation.prices)
    sales = ax.figure.axes[1]
    assert heights(sales) == pytest.approx(np.array(result.evaluation.sales_by_segment))
    assert (ax.get_ylabel(), sales.get_ylabel()) == ("Price", "Units sold")


def test_a_segments_name_stays_text(ax):
    shop, names = case("shop"), ["_under $5 or $\\nonsense", "\x1b<b>"]
    segments = [dataclasses.replace(shop.segments[0], name=name) for name in names]
    mp.plot.calendar(mp.evaluate(mp.Problem(mp.Market(shop.prices, segments)), [40, 20]), ax)
    picture = svg(ax)
    assert "_under $5 or $\\nonsense" in picture
    assert "\\x1b&lt;b&gt;" in picture


def test_unusual_calendars_can_be_drawn():
    table = mp.Problem(mp.RewardTable([1, 2], [[0, 3], [1, 0]]))
    nobody = mp.Problem(mp.Market([5], [mp.Segment(paths=[[1]])]))
    for problem, word in (
        (table, "Reward per period"),
        (nobody, "Revenue per period: 0"),
        (case("shop-discounted"), "Discounted"),
        (case("appendix-b", pace=100), "Period of the cycle"),
    ):
        result = mp.solve(problem, method="howard")
        assert word in svg(mp.plot.calendar(result, Figure().add_subplot()))
    assert not heights(mp.plot.waiting(mp.solve(nobody), Figure().add_subplot())).any()


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_a_calendar_is_saved_in_the_format_of_its_name(tmp_path, name, start):
    mp.plot.save_calendar(mp.solve(case("shop")), tmp_path / name)
    assert [file.read_bytes()[:4] for file in tmp_path.iterdir()] == [start]


def test_what_cannot_be_drawn_is_refused(tmp_path, ax):
    result = mp.solve(case("shop"))
    none = dataclasses.replace(result, status=mp.Status.UNKNOWN, evaluation=None, history=())
    for draw, message in (
        (lambda: mp.plot.save_calendar(result, tmp_path / "a.docx"), "must end in .png"),
        (lambda: mp.plot.save_calendar(none, tmp_path / "a.png"), "has no calendar"),
        (lambda: mp.plot.waiting(case("shop"), ax), "takes a Result"),
        (lambda: mp.plot.history(none, ax), "no history"),
        (lambda: mp.plot.value_by_size([result], ax), "one size"),
        (lambda: mp.plot.value_by_pace(result, ax), "a list of results"),
        (lambda: mp.plot.profiles(result.to_frame(), ax), "that compare returns"),
    ):
        with pytest.raises(mp.InputError, match=message):
            draw()
    assert not list(tmp_path.iterdir())


@given(problems(behaviours=["patient"], unbounded=True), st.data())
def test_the_patient_customers_who_can_afford_a_price_are_its_sales(problem, data):
    levels = data.draw(st.lists(st.integers(0, len(problem.prices) - 1), min_size=1, max_size=4))
    problem = dataclasses.replace(problem, size=len(levels), season=range(1, len(levels) + 1))
    lap = mp.evaluate(problem, [problem.prices[level] for level in levels])
    prices = np.array(lap.prices)
    valuations, queue = waiting_by_valuation(problem, levels)
    sales = (queue * (valuations[:, None] >= prices)).sum(axis=0)
    for segment in problem.segments:
        if segment.paths is None:
            arrivals = zip(segment.valuations or problem.prices, segment.arrivals, strict=True)
        else:
            arrivals = [(path[0], weight) for path, weight in segment.weighted_paths() if path]
        for valuation, mass in arrivals:
            sales += float(mass) * np.repeat(problem.season, problem.pace) * (valuation >= prices)
    assert sales == pytest.approx(lap.sales)


@pytest.mark.parametrize(
    "segment",
    [
        {"paths": [[1, 1], [3, 3]], "weights": [5, 7]},
        {"arrivals": [5, 7], "valuations": [1, 3], "transitions": np.eye(2), "patience": 1},
    ],
)
def test_strategic_customers_wait_though_they_could_buy(segment):
    for behaviour, rich in (("patient", 0), ("lowest-price", 7)):
        problem = mp.Problem(mp.Market([1, 2], [mp.Segment(**segment, behaviour=behaviour)]))
        assert waiting_by_valuation(problem, [1, 0])[1].tolist() == [[0, 5], [0, rich]]


def test_many_valuations_are_drawn_in_bands_that_lose_nobody(ax):
    problem = mp.Problem(mp.studies.random_market("walk", levels=25, patience=1, seed=0))
    result = mp.solve(problem)
    mp.plot.waiting(result, ax)
    queue = waiting_by_valuation(problem, [level - 1 for level in result.levels])[1]
    assert len(ax.get_legend().get_texts()) == 10
    assert queue.any()
    assert heights(ax).sum(axis=0) == pytest.approx(queue.sum(axis=0))


def test_only_a_proved_value_is_drawn_as_an_optimum(ax):
    two, three, four = (mp.solve(case("shop", size=n), method="reference") for n in (2, 3, 4))
    three = dataclasses.replace(three, status=mp.Status.FEASIBLE, bound=9000)
    four = dataclasses.replace(four, status=mp.Status.INFEASIBLE, value=None, bound=None)
    drawn = lines(mp.plot.value_by_size([four, two, three], ax))
    assert drawn["Optimum"] == [[2, two.value]]
    assert (drawn["Best found"], drawn["Bound"]) == ([[3, three.value]], [[3, 9000]])
    assert drawn["Infeasible"][0][0] == 4


def test_value_by_pace(ax):
    results = [mp.solve(case("shop", pace=pace)) for pace in (1, 3)]
    drawn = lines(mp.plot.value_by_pace(iter(results), ax))
    assert drawn["Optimum"] == [[result.pace, result.value] for result in results]
    assert drawn["Best fixed price"][0] == [1, results[0].fixed_value]


def test_the_history_ends_at_the_result(ax):
    result = mp.solve(case("shop"))
    drawn = lines(mp.plot.history(result, ax))
    assert drawn["Best policy"][-1] == pytest.approx([result.seconds, result.value])
    assert drawn["Bound"][-1] == pytest.approx([result.seconds, result.bound])


def test_a_profile_counts_only_undisputed_proofs(ax):
    runs = [
        ("a", "lp", "highs", "optimal", 1.0, False),
        ("a", "howard", None, "optimal", 4.0, False),
        ("b", "lp", "highs", "feasible", 0.1, False),
        ("b", "howard", None, "infeasible", 2.0, False),
        ("c", "lp", "highs", "optimal", 1.0, True),
        ("c", "howard", None, "optimal", 1.0, True),
    ]
    columns = ["model", "method", "solver", "status", "seconds", "disagrees"]
    mp.plot.profiles(pd.DataFrame(runs, columns=columns), ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["lp, highs", "howard"]
    lp, howard = (dict(line.get_xydata()) for line in ax.lines)
    assert set(lp.values()) == {1 / 3}
    assert (howard[1], howard[4]) == (1 / 3, 2 / 3)


def test_a_solver_has_one_profile_over_lps_and_milps(ax):
    runs = {"model": ["a", "b"], "method": ["lp", "milp"], "solver": "highs", "status": "optimal"}
    mp.plot.profiles(pd.DataFrame(runs | {"seconds": 1.0, "disagrees": False}), ax)
    assert [set(line.get_ydata()) for line in ax.lines] == [{1}]
