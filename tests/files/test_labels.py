"""Labels are followed or checked, and nothing is left out of a sheet without a word."""

import datetime
import itertools
import json
import re
import warnings

import pytest

import milp_pricing as mp
from tests.support import ROOT

SHEETS = ROOT / "tests/sheets"
Q = ((0.8, 0.1, 0), (0.1, 0.7, 0.15), (0, 0.2, 0.65))
PATHS = ((40, 30, 20), (30, 30), (20, 40, 40))
SEASON = (0.8, 0.9, 1, 1, 1.1, 1.2, 1.3, 1.2, 1, 1, 1.4, 1.9)
LADDER = (19.99, 29.99, 39.99)
MONTHS = [f"{datetime.date(2025, month, 1):%b}" for month in range(1, 13)]
WEEKS = [datetime.date(2025, 1, 13) + datetime.timedelta(7 * week) for week in range(12)]

READ = {
    "m_crosstab_lowmidhigh": ("transitions", ((0.8, 0.2, 0), (0.1, 0.7, 0.2), (0, 0.35, 0.65))),
    "m_residual_negative": ("transitions", ((0.8, 0.2, 0), *Q[1:])),
    **dict.fromkeys(
        ["m_desc_ranges", "m_long", "m_savetxt_head_sp", "m_to_from_corner", "m_total_col"],
        ("transitions", Q),
    ),
    **dict.fromkeys(["w_CustomerID_months", "w_grand_total", "w_long_visit"], ("paths", PATHS)),
    **dict.fromkeys(["s_fiscal", "s_iso", "s_months_alpha", "s_period"], ("season", [SEASON])),
    **dict.fromkeys(["p_euro_col", "p_inline_dollar"], ("prices", [LADDER])),
}
TOLD = {"m_crosstab_lowmidhigh", "m_desc_ranges", "m_total_col", "s_months_alpha", "w_grand_total"}
REFUSED = {
    "m_counts_small": "look like counts.*those who left too$",
    "m_rows_vs_cols_prefix": "cell B1 is 'to_sale'.*label_order",
    "p_euro_thousand_col": "cell A2 is '1.099 €', which could be 1.099 or 1099",
    "p_first_tbd": "cell B2 is 'TBD'",
    "s_first_blank": "cell B2 is empty",
}


def csv(*rows):
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)


def square(labels, down=(0, 1, 2), across=(0, 1, 2), corner="", matrix=Q):
    rows = [[labels[i], *(matrix[i][j] for j in across)] for i in down]
    return csv([corner, *(labels[j] for j in across)], *rows)


@pytest.mark.parametrize("name", sorted(file.stem for file in SHEETS.glob("*.json")))
def test_collected_sheets(name):
    if name in REFUSED:
        with pytest.raises(mp.InputError, match=REFUSED[name]):
            mp.load(SHEETS / f"{name}.json")
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = mp.load(SHEETS / f"{name}.json")
    key, expected = READ[name]
    found = [getattr(problem, key)] if name[0] in "ps" else getattr(problem.segments[0], key)
    assert [tuple(map(float, row)) for row in found] == list(expected)
    assert bool(caught) == (name in TOLD)


@pytest.mark.parametrize(
    "labels",
    [
        (20, 30, 40),
        ("$20", "$30", "$40"),
        ("WTP_20", "WTP_30", "WTP_40"),
        ("Low", "average", "very high"),
        ("20 to 29", "30 to 39", "40 to 49"),
        ("(19.9, 29.0]", "(29.0, 39.0]", "(39.0, inf]"),
        ("<25", "25-35", "35+"),
        (20, 30, "40+"),
    ],
)
def test_labels_with_an_order_are_followed(load, labels):
    for down, across in itertools.product([(0, 1, 2), (2, 1, 0), (2, 0, 1)], repeat=2):
        arrivals = csv(["state", "n"], *([labels[i], (50, 30, 20)[i]] for i in across))
        problem, told = load({"transitions": square(labels, down, across), "arrivals": arrivals})
        segment = problem.segments[0]
        assert (segment.transitions, segment.arrivals, told) == (Q, (50, 30, 20), "")


def test_an_axis_without_labels_goes_as_the_other_and_is_told(load):
    sheet = csv([40, 30, 20], *(row[::-1] for row in Q[::-1]))
    problem, told = load({"transitions": sheet, "arrivals": "20,1\n30,2\n40,3\n"})
    assert problem.segments[0].transitions == Q
    assert "only one side has labels" in told
    sheet = square((1, 2, 3), across=(2, 1, 0))
    assert load({"transitions": sheet}, prices=[1, 2, 3])[0].segments[0].transitions == Q


def test_labels_follow_valuations_that_do_not_rise(load):
    arrivals = "low,1\nmid,2\nhigh,3\n"
    problem, _ = load({"valuations": [45, 25, 35], "arrivals": arrivals})
    assert problem.segments[0].arrivals == (3, 1, 2)


@pytest.mark.parametrize(
    "labels",
    [
        ("gold", "bronze", "silver"),
        ("tier 1", "tier 2", "tier 3"),
        ("low risk", "mid", "high risk"),
    ],
)
def test_an_order_that_cannot_be_checked_is_shown_until_it_is_stated(load, labels):
    one, two, three = labels
    sheet = {"transitions": square(labels)}
    problem, told = load(sheet)
    assert problem.segments[0].transitions == Q
    assert told.count(f"{one} → 20, {two} → 30, {three} → 40") == 1
    backwards = tuple(row[::-1] for row in Q[::-1])
    order = {"label_order": labels[::-1]}
    for problem, told in (load(sheet, **order), load(sheet | order, label_order=labels)):
        assert (problem.segments[0].transitions, told) == (backwards, "")


def test_labels_beside_the_prices_name_the_states(load):
    sheet = (SHEETS / "m_rows_vs_cols_prefix.csv").read_text()
    ladder = "tier,price\nsale,20\nregular,30\npremium,40\n"
    for top in ({"prices": ladder}, {"label_order": ["sale", "regular", "premium"]}):
        problem, told = load({"transitions": sheet}, **top)
        assert (problem.segments[0].transitions, told) == (Q, "")


TRANSPOSED = tuple(zip(*Q, strict=True))
LONG = [[20 + 10 * i, 20 + 10 * j, Q[i][j]] for i in (2, 0, 1) for j in range(3) if Q[i][j]]
LEAVING = [[20, *Q[0], 0.1], [30, *Q[1], 0.05], [40, *Q[2], 0.15]]


@pytest.mark.parametrize(
    "sheet",
    [
        *(square((20, 30, 40), corner=c) for c in ("from/to", "To → / From ↓", "t \\ t+1")),
        *(
            square((20, 30, 40), corner=corner, matrix=TRANSPOSED)
            for corner in ("To / From", "next\\current", "t+1 \\ t", "to (rows), from (columns)")
        ),
        "Columns = from\n" + square((20, 30, 40), matrix=TRANSPOSED),
        ",From\n" + square((20, 30, 40), matrix=TRANSPOSED),
        square((20, 30, 40), corner="to").replace("\n", "\nfrom,,,\n", 1),
        square((20, 30, 40), corner="from", matrix=TRANSPOSED).replace("\n", "\nto,,,\n", 1),
        csv(["from", "to", "chance"], *LONG),
        csv(["p", "next state", "current state"], *(row[::-1] for row in LONG)),
        csv(["from", "to", "p"], *LONG, *([row[0], "left", row[-1]] for row in LEAVING)),
        csv(["", 20, 30, 40, "churn"], *LEAVING),
        csv(["", 20, 30, 40, "churn"], *LEAVING, ["churn", 0, 0, 0, 1]),
        square(("up to 25", "25-35", "over 35"), corner="from"),
        "# 20,30,40\n" + csv(*Q),
    ],
)
def test_matrix_in_another_layout(load, sheet):
    assert load({"transitions": sheet})[0].segments[0].transitions == Q


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (square((20, 30, 40), corner="to"), "could head the rows or the columns"),
        (csv(["", 0.1, 0], *Q[1:]), "cell A1 is empty"),
        (square(("s1", "s2", "s3"), (2, 1, 0)), "cell A2 is 's3'.*label_order"),
        (
            csv(["from", "to", "p"], *LONG, LONG[0]),
            "cell B9 is '30', which is listed twice for '40'",
        ),
        (csv(["from", "to", "p"], *LONG, ["$20", 20, 0.1]), "list each move once"),
        (csv(["from", "to", "p"], *LONG, [50, 20, 1]), "long table of moves between 4 states"),
        (csv(["", 20, 30, 40, "churn"], *LEAVING, ["churn", 0.5, 0, 0, 0.5]), "cannot come back"),
        (csv(["", 20, 30, 40, "left"], *([v, 4, 3, 2, 1] for v in (20, 30, 40))), "sum to 10"),
        (csv(["", 20, 30, 40, "Total"], *LEAVING), "cell E1 is 'Total'"),
    ],
)
def test_doubtful_layout_is_refused(load, sheet, message):
    with pytest.raises(mp.InputError, match=message):
        load({"transitions": sheet})


@pytest.mark.parametrize(
    "labels",
    [
        MONTHS,
        ["Januar", "Februar", "März", *MONTHS[3:]],
        [f"Week {week}" for week in range(1, 13)],
        [*range(47, 53), *range(1, 7)],
        WEEKS,
        *([day.strftime(form) for day in WEEKS] for form in ("%m/%d/%Y", "%d.%m.%y", "%b %d")),
        [f"{month}-25" for month in MONTHS],
        [f"Q{quarter} {year}" for year in (2024, 2025, 2026) for quarter in (1, 2, 3, 4)],
    ],
)
def test_a_season_is_read_in_the_order_of_time(load, labels):
    rows = list(zip(labels, SEASON, strict=True))
    problem, told = load(season=csv(["period", "factor"], *rows), size=12)
    assert (problem.season, told) == (SEASON, "")
    for mixed in (rows[::-1], sorted(rows, key=lambda row: row[1])):
        assert load(season=csv(["period", "factor"], *mixed), size=12)[0].season == SEASON


@pytest.mark.parametrize(
    ("labels", "expected", "message"),
    [
        (["Nov", "Dec", "Jan"], (1, 2, 3), "^$"),
        (["Dec", "Jan", "Nov"], (3, 1, 2), "Nov → 1, Dec → 2, Jan → 3"),
        (["Oct", "Dec", "Jan"], (1, 2, 3), "uneven steps"),
        (["2025-01-06", "2025-01-13", "2025-01-27"], (1, 2, 3), "2025-01-13 → 2, 2025-01-27 → 3"),
        (["1 week ago", "2 weeks ago", "3 weeks ago"], (3, 2, 1), "3 weeks ago → 1"),
        (["t-1", "t-2", "t-3"], (3, 2, 1), "t-3 → 1"),
        (["peak", "low", "sale"], (1, 2, 3), "peak → 1, low → 2, sale → 3.*label_order"),
    ],
)
def test_a_doubtful_order_in_time_is_shown(load, labels, expected, message):
    problem, told = load(history=csv(*zip(labels, (1, 2, 3), strict=True)), horizon=1)
    assert problem.history == expected
    assert re.search(message, told)


@pytest.mark.parametrize("heading", ["", "Season\n", "week,factor\n"])
def test_a_count_beside_a_number_is_no_decimal_comma(load, heading):
    assert load(season=heading + "1,80%\n2,90%\n3,100%\n", size=3)[0].season == (0.8, 0.9, 1)


def test_a_date_that_comes_again_is_refused(load):
    with pytest.raises(mp.InputError, match="a date that comes again"):
        load(season="2025-01-06,1\n2025-01-13,2\n2025-01-13,3\n", size=3)


def test_an_order_in_time_can_be_stated(load):
    problem, told = load(season="peak,2\nlow,1\n", size=2, label_order=["low", "peak"])
    assert (problem.season, told) == ((1, 2), "")


def dated(heading, first, *values):
    days = [first + datetime.timedelta(7 * week) for week in range(len(values))]
    return csv(["date", heading], *list(zip(days, values, strict=True))[::-1])


def test_dates_are_matched_with_the_phases_of_a_plan(load):
    plan = {"horizon": 2, "start_date": str(WEEKS[2]), "period": "week"}
    lists = {
        "history": dated("price", WEEKS[0], 25, 40),
        "season": dated("factor", WEEKS[0], 1, 2, 3, 4),
        "unit_cost": dated("cost", WEEKS[2] + datetime.timedelta(6), 5, 6),
        "after": dated("price", WEEKS[4], 40, 20),
    }
    problem, told = load(**plan, **lists)
    found = problem.history, problem.season, problem.unit_cost, problem.after
    assert (found, told) == (((25, 40), (1, 2, 3, 4), (5, 6), (40, 20)), "")
    problem, told = load(**plan, season=dated("factor", WEEKS[0], 1, 2, 3, 4, 5))
    assert problem.season == (3, 4)
    assert "3 entries lie outside 2025-01-27 to 2025-02-09" in told
    for key in lists:
        with pytest.raises(mp.InputError, match=f"{key}.csv: cell A2.*start_date"):
            load(**plan | {"start_date": str(WEEKS[5])}, **{key: lists[key]})


def test_months_begin_at_the_start_date(load):
    sheet = csv(*zip(MONTHS, SEASON, strict=True))
    problem, _ = load(season=sheet, size=12, start_date="2027-04-01", period="month")
    assert problem.season == SEASON[3:] + SEASON[:3]


def test_swappable_days_and_months_matter_only_if_they_change_the_order(load):
    assert load(season="01/02/2025,1\n01/03/2025,2\n", size=2)[0].season == (1, 2)
    with pytest.raises(mp.InputError, match="could be 2025-02-01 or 2025-01-02"):
        load(season="01/02/2025,1\n02/01/2025,2\n03/01/2025,2\n01/01/2025,3\n", size=4)


@pytest.mark.parametrize(
    "sheet",
    [
        "day,week,month\n19.99,29.99,39.99\n",
        "level 1,level 2,level 3\n19.99,29.99,39.99\n",
        "Preis\n19,99\n29,99\n39,99\n",
        "19,99 zł\n29,99 zł\n39,99 zł\n",
        "₹19.99\nCHF 29.99\nR$ 39.99\n",
        "price,tier\n19.99,sale\n29.99,regular\n39.99,premium\n",
        "price\n19.99\n29.99\n39.99\n\nSource: the shop\n",
    ],
)
def test_ordinary_ladder(load, sheet):
    problem, told = load(prices=sheet)
    assert (problem.prices, told) == (LADDER, "")


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("free\n20\n30\n40\n", "cell A1, 'free', was taken for a heading"),
        ("sale,price on request\na,20\nb,30\nc,40\n", "cell B1, 'price on request'"),
        ("price\n20\n\n30\n40\n", "empty row above cell A4"),
        ("tier,cost,price\na,5,20\nb,6,30\nc,7,40\n", r"'price' was read, and \['cost'\] left out"),
        ("tier,price\na,20\nb,30\nc,40\nTotal,90\n", "row of totals at cell A5"),
    ],
)
def test_what_is_left_out_of_a_list_is_told(load, sheet, message):
    problem, told = load(prices=sheet)
    assert problem.prices == (20, 30, 40)
    assert re.search(message, told)


def visits(times):
    return [
        [who, times[at], value]
        for who, path in zip("abc", PATHS, strict=True)
        for at, value in enumerate(path)
    ]


def wide(*header, labels=(1041, 2207, 3310)):
    return csv(header, *([label, *path] for label, path in zip(labels, PATHS, strict=True)))


@pytest.mark.parametrize(
    "sheet",
    [
        wide("CustomerID", "Nov", "Dec", "Jan"),
        wide("id", *WEEKS[:3]),
        wide("name", 2023, 2024, 2025, labels=("Ann", "Bob", "Cy")),
        wide("", "t", "t+1", "t+2"),
        wide("user", "1st visit", "2nd visit", "3rd visit"),
        csv(["customer", "period", "valuation"], *visits([1, 2, 3])),
        csv(
            ["wtp", "date", "user_id"],
            *sorted((v[::-1] for v in visits(WEEKS)), key=lambda v: v[1]),
        ),
    ],
)
def test_paths_in_another_layout(load, sheet):
    problem, told = load({"paths": sheet})
    assert (problem.segments[0].paths, told) == (PATHS, "")


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (wide(), "cell A2 is '1041'.*could be labels"),
        (wide("id", "t0", "t1", "t2") + "Razem,90,100,60\n", "cell A5.*sum of the others"),
        (wide("id", "t0", "t1", "t2") + "Median,30,30,20\n", "cell A5 is 'Median'"),
        (csv(["a", "b", "c"], *visits([0, 1, 2])), "as in a long table"),
        (csv(["customer", "week", "value"], *visits([0, 1, 1])), "cell B4.*listed twice for 'a'"),
        (csv(["customer", "week", "value"], *visits([0, 1, 2]), ["b", 3, 20]), "skips a period"),
        (csv(["id", "age", "value"], *visits([0, 1, 2]), ["Total", 0, 1]), "cell A10 is 'Total'"),
        ("customer,valuation\nAnn,40\nAnn,30\n", "as in a long table"),
    ],
)
def test_doubtful_paths_are_refused(load, sheet, message):
    with pytest.raises(mp.InputError, match=message):
        load({"paths": sheet})


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("now,soon\n40,30\n30,20\n", "now → 1, soon → 2"),
        ("Total Wine,40,30\nAldi,30,20\n", "'Total Wine'.*read as data"),
        ("store 1,store 2\n40,30\n30,20\n", "may run down"),
        ("Jan,40,30\nFeb,30,20\n", "may run down"),
        (wide(labels=(11, 12, 13)), "cell A2 is '11'.*could be labels"),
    ],
)
def test_a_doubt_about_paths_is_told(load, sheet, message):
    assert re.search(message, load({"paths": sheet})[1])


def test_weights_are_matched_with_paths_by_their_labels(load):
    problem, told = load({"paths": "ann,25,30\nbob,55\n", "weights": "bob,1\nann,9\n"})
    assert (problem.segments[0].weights, told) == ((9, 1), "")
    assert "cy → ann" in load({"paths": "ann,25,30\nbob,55\n", "weights": "cy,1\nann,9\n"})[1]


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_scenarios_name_sheets_and_a_plan_survives_saving(tmp_path, suffix):
    (tmp_path / "q.csv").write_text(square(("b", "c", "a"), (2, 0, 1)))
    chain = {"arrivals": [1, 2, "1/3"], "transitions": "q.csv", "patience": 2}
    document = {
        "prices": [20, 30, 40],
        "label_order": ["b", "c", "a"],
        "horizon": 2,
        "history": ["$19.50", "61/3"],
        "season": [1, 1, 2, 0.5],
        "unit_cost": [1, "1/3"],
        "start_date": "2027-03-01",
        "period": "month",
        "tail": "1/3",
        "scenarios": [{"name": "é", "weight": 2, "segments": [chain]}, {"segments": [chain] * 2}],
        "rules": [
            {"kind": "promotion", "prices": [20], "exempt": ["2027-04-02", 1], "one_price": True},
            {"kind": "prior_low", "length": 2, "min_cut": 0.1},
            {"kind": "discount_spend", "regular": 40, "max": 100},
        ],
    }
    for ending in ({"after": [40]}, {"stock": 0, "salvage": -1.5}):
        (tmp_path / "m.json").write_text(json.dumps(document | ending))
        problem = mp.load(tmp_path / "m.json")
        assert problem.market.markets[1].segments[1].transitions == Q
        mp.save(problem, tmp_path / f"saved.{suffix}")
        assert mp.load(tmp_path / f"saved.{suffix}") == problem


@pytest.mark.parametrize("name", ["All", "Count", "Overall", "Total Wine", "N"])
def test_a_last_row_that_is_no_total_is_data(load, name):
    problem, told = load({"paths": wide("name", "t0", "t1", "t2", labels=("Ann", "Bob", name))})
    assert problem.segments[0].paths == PATHS
    assert re.search(f"cell A4 is '{name}'.*read as data", told)
    assert load(prices=f"tier,price\na,20\nb,30\n{name},40\n")[0].prices == (20, 30, 40)


def test_all_among_the_rows_is_no_total_even_if_it_is_their_mean(load):
    problem, told = load(prices="tier,price\nMembers,20\nAll,30\nPremium,40\n")
    assert problem.prices == (20, 30, 40)
    assert re.search("cell A3 is 'All'.*read as data", told)


@pytest.mark.parametrize(
    "sheet",
    [
        *(
            wide("id", "t0", "t1", "t2") + last
            for last in ("Count,3,3,2\n", "n =,3\n", "Median,30,30,30\n")
        ),
        "id,t0,t1,t2\na,40,30,20\nb,30,30\nNorth Total,70,60,20\nc,20,40,40\n"
        "South Total,20,40,40\nGrand Total,90,100,60\n",
    ],
)
def test_a_row_that_holds_the_statistic_it_names_is_left_out(load, sheet):
    problem, told = load({"paths": sheet})
    assert problem.segments[0].paths == PATHS
    assert "was left out" in told
    assert "read as data" not in told


@pytest.mark.parametrize("months", [("Jan", "Feb", "Mar"), ("Nov", "Dec", "Jan")])
def test_three_months_in_any_order(load, months):
    for rows in itertools.permutations(zip(months, (1, 2, 3), strict=True)):
        assert load(season=csv(*rows), size=3)[0].season == (1, 2, 3)


@pytest.mark.parametrize(
    "sheet",
    [
        csv(["", 20, 30, 40, "D"], *LEAVING),
        csv(["", 20, 30, 40, "D"], *LEAVING, ["D", 0, 0, 0, 1]),
        csv(["", 20, 30, 40, "D", "NR"], *([*r[:4], r[4] / 2, r[4] / 2] for r in LEAVING)),
        csv(["from", "to", "p"], *LONG, *([row[0], "D", row[-1]] for row in LEAVING)),
    ],
)
def test_a_spare_state_that_nobody_leaves_is_for_leavers(load, sheet):
    problem, told = load({"transitions": sheet})
    assert problem.segments[0].transitions == Q
    assert re.search(r"\['D'.*read as those of leaving", told)


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (csv(["", 20, 30, 40, "n"], *([*r[:4], 120] for r in LEAVING)), "cell E1 is 'n'.*remove"),
        (csv(["(%)", 20, 30, 40, "D"], *([r[0], 50, 30, 10, 10] for r in LEAVING)), "percentages"),
        (csv(["", 20, 30, 40, "D"], *LEAVING, ["D", 0.5, 0, 0, 0.5]), "has 4 rows"),
        (csv(["", "a", "b", "c", "D", "E"], *([*r, 0] for r in LEAVING)), "and the columns$"),
        (csv(["", 20, 30, 40, 50], *LEAVING), "more than 3 columns"),
    ],
)
def test_a_spare_column_that_is_not_for_leavers_is_refused(load, sheet, message):
    with pytest.raises(mp.InputError, match=message):
        load({"transitions": sheet})


@pytest.mark.parametrize(
    "labels",
    [
        ("S", "M", "L"),
        ("private label", "brand", "premium"),
        ("$", "$$", "$$$"),
        ("*", "**", "***"),
        ("active", "lapsed", "lost"),
        ("now", "next", "later"),
        ("bargain", "regular", "all in"),
    ],
)
def test_a_label_is_not_taken_for_a_heading_of_another_kind(load, labels):
    ladder = csv(labels, (20, 30, 40)) if labels[0] != "*" else [20, 30, 40]
    arrivals = csv(["tier", "n"], *zip(labels[::-1], (3, 2, 1), strict=True))
    sheets = {"transitions": square(labels, (2, 0, 1)), "arrivals": arrivals}
    problem, told = load(sheets, prices=ladder, label_order=labels)
    segment = problem.segments[0]
    assert (problem.prices, told) == ((20, 30, 40), "")
    assert (segment.transitions, segment.arrivals) == (Q, (1, 2, 3))


def test_a_number_that_labels_a_lone_row_is_told(load):
    assert "cell A2, '7', was taken for a label" in load(prices="level,a,b,c\n7,20,30,40\n")[1]


def test_the_outer_label_of_a_long_table_may_be_given_once(load):
    sheet = "customer,week,wtp\na,1,40\n,2,30\n,3,20\nb,1,30\n,2,30\nc,1,20\n,2,40\n,3,40\n"
    problem, told = load({"paths": sheet})
    assert problem.segments[0].paths == PATHS
    assert "cell A3 is empty" in told
