"""Bad input gets our own error, which names the key. Good input may come in any container."""

import dataclasses
import json
import math
import re
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import milp_pricing as mp
from milp_pricing.core import limits
from tests.support import ROOT

MODEL = """\
format = 1
prices = [20, 30]
size = 4
[[segments]]
arrivals = [3, 1]
transitions = [[0.8, 0.1], [0.3, 0.6]]
patience = 3
[[rules]]
kind = "count"
prices = [20]
max = 2
"""
Q = [[0.8, 0.1], [0.3, 0.6]]


def segment(**changes):
    return mp.Segment(**{"arrivals": [3, 1], "transitions": Q, "patience": 3} | changes)


def refusal(path, text):
    path.write_text(text, encoding="utf-8")
    with pytest.raises(mp.InputError) as caught:
        mp.load(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: ")
    assert message.isprintable()
    return message


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("[20, 30]", "[30, 20]", "prices[1] = 20 is below prices[0] = 30"),
        ("[20, 30]", "[20, 20.0]", "prices[1] = 20 repeats prices[0]"),
        ("[20, 30]", "[0, 20]", "prices[0] is 0, but must be above 0"),
        ("[20, 30]", "[20, 30, 40]", "segments[0].arrivals has 2 entries, but prices has 3"),
        ("prices = [20, 30]", "", "prices is missing"),
        ("[3, 1]", "[3, -1.5]", "segments[0].arrivals[1] is -1.5, but must not be negative"),
        ("[3, 1]", "[3, nan]", "segments[0].arrivals[1] is nan, but must be finite"),
        ("[3, 1]", "[inf, 1]", "segments[0].arrivals[0] is infinity, but must be finite"),
        ("[3, 1]", "[3, true]", "segments[0].arrivals[1] is True, but must be a number"),
        ("[3, 1]", '[3, "1/0"]', "segments[0].arrivals[1] is '1/0', which divides by zero"),
        ("[3, 1]", '[3, "0,5"]', "segments[0].arrivals[1] is '0,5', but must be a number"),
        ("[3, 1]", "0.5", "segments[0].arrivals is 0.5, but must be a list"),
        ("[0.3, 0.6]", "[0.3]", "segments[0].transitions[1] (row 2) has 1 entries"),
        ("[0.3, 0.6]", "[0.5, 0.6]", "segments[0].transitions[1] (row 2) sums to 1.1"),
        ("[0.3, 0.6]", "[0.2, 0.9]", "may be transposed"),
        ("[[0.8, 0.1], [0.3, 0.6]]", "[[80, 10], [30, 60]]", "percentages"),
        ("patience = 3", "patience = 2.5", "segments[0].patience is 2.5, but must be a whole"),
        ("patience = 3", "", "segments[0].patience is missing"),
        (
            "patience = 3",
            "patiense = 3",
            "segments[0]: unknown key 'patiense'; did you mean 'patience'",
        ),
        ("patience = 3", "patience = 3\nPatience = 4", "the key 'patience' is given twice"),
        ("patience = 3", "patience = 3\npatience = 4", "'patience = 4'"),
        ("patience = 3", "patience = 3\npace = 2", "segments[0]: pace belongs at the top"),
        ("patience = 3", 'behaviour = "patient"\nbehavior = "patient"', "given twice"),
        ("patience = 3", 'behaviour = "lowest"', "did you mean 'lowest-price'"),
        ("size = 4", "patience = 3", "patience belongs in a segment"),
        ("size = 4", '"\\u001b[2J" = 4', r"unknown key '\x1b[2J'"),
        ("size = 4", "", "rules[0], count (prices = [20], max = 2): rules need a size"),
        ("size = 4", "table = [1, 2]", "table cannot go with segments"),
        ("size = 4", "block = 2", "block goes with table"),
        ("size = 4", "size = ", "not valid TOML"),
        ("[[segments]]", "[segments]", "head each entry with [[segments]]"),
        ('"count"', '"cuont"', "rules[0]: unknown rule kind 'cuont'; did you mean 'count'"),
        ('kind = "count"', "", "rules[0]: kind is missing"),
        ("prices = [20]\n", "", "rules[0]: prices is missing"),
        ("prices = [20]\n", "prices = [25]\n", "prices[0] = 25 is not on the price ladder"),
        ("max = 2", "max = 2\nmin = 3", "rules[0]: count rule: min = 3 is above max = 2"),
        ("max = 2", "mx = 2", "rules[0]: unknown key 'mx'; did you mean 'max'"),
        (
            "format = 1",
            "novelty = 1\nformat = 2",
            "format is 2, but this version reads only format 1",
        ),
        ("patience = 3", "patience = 1000000000", "patience is 1000000000, above the limit"),
        ("size = 4", "size = 1000000000", "size is 1000000000, above the limit"),
        ("size = 4", 'unit_cost = "1e999999999"', "unit_cost is outside the limits"),
        ("size = 4", "unit_cost = 1e-999999999", "unit_cost is outside the limits"),
        ("size = 4", "unit_cost = 1e" + "9" * 30, "unit_cost is outside the limits"),
        pytest.param("size = 4", "size = " + "9" * 5000, "size has more digits", id="long"),
        pytest.param("size = 4", "size = 0x" + "f" * 5000, "size has more digits", id="hex"),
        pytest.param("size = 4", "size = " + "[" * 5000, "nested deeper", id="deep list"),
        pytest.param("size = 4", " " * limits.MAX_TOML_BYTES, "use JSON", id="large"),
        pytest.param("size = 4", "a." * 10**5 + "a = 1", "nested deeper", id="deep key"),
    ],
)
def test_bad_toml(tmp_path, before, after, message):
    assert before in MODEL
    assert message in refusal(tmp_path / "shop.toml", MODEL.replace(before, after))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("[1]", "must hold keys and values"),
        ('{"prices": [1], "prices": [2]}', "the key 'prices' is given twice"),
        ('{"prices": [NaN]}', "prices[0] is nan, but must be finite"),
        ('{"prices": [1e999999999]}', "prices[0] is outside the limits"),
        ('{"prices": [1]}', "segments is missing"),
        ('{"prices": [1], "segments": [3]}', "segments[0] is 3, but must hold keys"),
        ('{"prices": [1, 2], "table": [[1, 2], [3]]}', "table[1] has 1 entries"),
        ('{"prices": [1, 2], "table": [1, Infinity]}', "table[1] is inf, but must be finite"),
        ('{"prices": [1], "segments": [{"name": "\\ud800"}]}', "segments[0].name is"),
        ('{"status": "optimal", "problem": {}}', "this is a result"),
        pytest.param('{"prices": [' + "9" * 5000 + "]}", "prices[0] has more digits", id="long"),
        pytest.param('{"prices": ' + "[" * 10**5, "nested deeper", id="deep"),
        pytest.param(json.dumps({"prices": [1] * 1001}), "prices has 1,001 entries", id="many"),
        pytest.param(" " * (limits.MAX_FILE_BYTES + 1), "larger than the limit", id="large"),
    ],
)
def test_bad_json(tmp_path, text, message):
    assert message in refusal(tmp_path / "shop.json", text)


def test_bad_paths(tmp_path):
    for path, message in [
        (tmp_path / "absent.toml", "absent.toml: no such file"),
        (tmp_path, "is a folder"),
        (tmp_path / "q.csv", "a model is a TOML or JSON file"),
        (None, "must be the name of a file"),
        ("a\0b", "must be the name of a file"),
    ]:
        with pytest.raises(mp.InputError, match=message):
            mp.load(path)


def test_a_row_just_over_1_is_scaled_with_a_warning():
    rows = [[0.3334] * 3, [0, 1, 0], [0, 0, 0.5]]
    with pytest.warns(mp.InputWarning, match=r"transitions\[0\] \(row 1\) sums to 1.0002"):
        scaled = segment(arrivals=[1, 1, 1], transitions=rows)
    assert scaled.transitions == ((Fraction(1, 3),) * 3, (0, 1, 0), (0, 0, 0.5))


@pytest.mark.parametrize(
    "matrix",
    [
        tuple(map(tuple, Q)),
        np.array(Q),
        np.array(Q, dtype=np.float32),
        np.ma.array(Q),
        pd.DataFrame(Q),
        pd.DataFrame(Q, [20, 30], ["20", "30"]),
        pd.DataFrame(Q).astype({0: "float32", 1: "Float64"}),
        [[Fraction(4, 5), Decimal("0.10")], ["3/10", "0.6"]],
    ],
)
def test_any_container_gives_the_same_segment(matrix):
    built = segment(arrivals=pd.Series([3, 1]), transitions=matrix, patience=np.int64(3))
    assert built == segment()
    assert hash(built) == hash(segment())


def test_inputs_are_copied():
    matrix, table = np.array(Q), np.array(Q)
    chain, rewards = segment(transitions=matrix), mp.RewardTable(range(1, 3), table)
    matrix[:] = table[:] = 0
    assert chain == segment()
    assert rewards.table.tolist() == Q


def test_a_data_frame_may_pad_its_short_paths():
    assert mp.Segment(paths=pd.DataFrame([[25, 30], [55, None]])).paths == ((25, 30), (55,))
    with pytest.raises(mp.InputError, match=r"paths\[0\]\[1\] is nan"):
        mp.Segment(paths=pd.DataFrame([[25, None, 30]], dtype=float))


def test_labels_in_the_order_of_the_valuations_are_accepted():
    frame = pd.DataFrame(Q, [30, 20], [30, 20])
    assert segment(transitions=frame, valuations=[30, 20]) == segment(valuations=[30, 20])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transitions": pd.DataFrame(Q, ["a", "b"], ["b", "a"])}, "the same labels have"),
        ({"arrivals": pd.Series([3, None], dtype="Int64")}, "arrivals[1] is"),
        ({"arrivals": np.ma.array([3, 1], mask=[0, 1])}, "arrivals has masked entries"),
        ({"arrivals": np.array([True, False])}, "arrivals[0] is True"),
        ({"arrivals": np.array(3)}, "arrivals is 3, but must be a list"),
        ({"arrivals": {20: 3, 30: 1}}, "must be a list"),
        ({"arrivals": {3, 1}}, "must be a list"),
        ({"arrivals": iter([3, 1])}, "must be a list"),
        ({"arrivals": range(10**30)}, "arrivals has more entries than the limit"),
        ({"arrivals": [3, 1j]}, "arrivals[1] is 1j"),
        ({"arrivals": [3, Decimal("sNaN")]}, "arrivals[1] is snan, but must be finite"),
        ({"arrivals": [3, 10**5000]}, "arrivals[1] has more digits"),
        ({"arrivals": [3, 1e200]}, "arrivals[1] is outside the limits"),
        ({"transitions": "q.csv"}, "only a model file can name a sheet"),
        ({"transitions": np.zeros((2, 2, 2))}, "transitions[0][0] is"),
        ({"patience": np.timedelta64(3, "D")}, "patience is 3 days, but must be a number"),
        ({"patience": math.inf}, "patience is inf"),
    ],
)
def test_bad_segment(changes, message):
    with pytest.raises(mp.InputError, match=re.escape(message)):
        segment(**changes)


@pytest.mark.parametrize("cell", [math.nan, math.inf, 1e-200, 1e200])
def test_bad_reward(cell):
    with pytest.raises(mp.InputError, match=r"table\[1\]\[0\] is"):
        mp.RewardTable([1, 2], np.array([[0, -math.inf], [cell, 1]]))


def test_replacing_a_field_checks_it_again():
    problem = mp.Problem(mp.Market([20, 30], [segment()]))
    with pytest.raises(mp.InputError, match=r"size\[0\] = 5 is above size\[1\] = 2"):
        dataclasses.replace(problem, size=[5, 2])


def test_the_manual_states_every_limit():
    page = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    counts = [value for value in vars(limits).values() if isinstance(value, int) and value < 10**9]
    assert counts
    assert [count for count in counts if f" {count:,} " not in page] == []
