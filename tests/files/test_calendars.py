"""Calendars as CSV files and as workbooks."""

import csv
import datetime
import math
from fractions import Fraction

import openpyxl
import pytest

import milp_pricing as mp
from milp_pricing.files.writing import without_noise
from tests.support import ROOT

THIRD = Fraction(1, 3)


def lap(start="2027-03-01"):
    segments = [mp.Segment(paths=[[1]], weights=[0.1], name=name) for name in ("=1+1", "\x07")]
    market = mp.Market([THIRD, 0.7], segments)
    problem = mp.Problem(market, horizon=2, stock=0.3, start_date=start, period="week")
    return mp.evaluate(problem, [0.7, THIRD])


def test_a_csv_has_dates_whole_prices_and_no_noise(tmp_path):
    mp.save(lap(), tmp_path / "c.csv")
    first, second = csv.DictReader((tmp_path / "c.csv").read_text().splitlines())
    assert (first["date"], first["revenue"], first["stock_left"]) == ("2027-03-01", "0.14", "0.1")
    assert (second["price"], second["units"], second["stock_left"]) == (str(1 / 3), "0.1", "0.0")


def test_noise_goes_and_small_amounts_stay():
    noisy = [828.8000000000001, 1500 - 1499.92, -3e-14, 1.234e-6, -math.inf]
    assert list(map(str, without_noise(noisy))) == ["828.8", "0.08", "0.0", "1.234e-06", "-inf"]
    assert without_noise([1.5e-300, 0]) == [1.5e-300, 0]


@pytest.mark.parametrize(
    ("start", "cell"), [("2027-03-01", datetime.datetime(2027, 3, 1)), ("1850-03-01", "1850-03-01")]
)
def test_a_workbook_has_real_dates_and_numbers(tmp_path, start, cell):
    mp.save(lap(start), tmp_path / "c.XLSX")
    sheet = openpyxl.load_workbook(tmp_path / "c.XLSX").active
    names, first, _ = sheet.values
    assert names[-3:] == ("stock_left", "units: =1+1", r"units: \x07")
    assert first == (1, 1, cell, 0.7, 0.2, 0.14, 0.14, 0.1, 0.1, 0.1)


@pytest.mark.parametrize("name", ["tests/plans/scenarios-04", "models/game-year"])
def test_a_plan_with_scenarios_or_dates_is_saved_whole(tmp_path, name):
    problem = mp.load(ROOT / f"{name}.toml")
    mp.save(problem, tmp_path / "m.toml")
    assert mp.load(tmp_path / "m.toml") == problem
