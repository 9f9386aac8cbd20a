"""Model files: round trips, the ways in which people save them, and writing without loss."""

import csv
import dataclasses
import json
import math
import os
import stat
import subprocess
import sys
import tomllib
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

import milp_pricing as mp
from milp_pricing.files import write_csv
from milp_pricing.files.atomic import replacing
from tests.support import CASES, case, problems

SHOP = (CASES / "rules-in-conflict.toml").read_text()
SHOP_JSON = json.dumps(tomllib.loads(SHOP), indent=1)

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, devices and permission bits")


def round_trips(problem, folder):
    for name in ("m.toml", "m.json"):
        mp.save(problem, folder / name)
        assert mp.load(folder / name) == problem


def test_every_case_round_trips(tmp_path):
    files = list(CASES.glob("*.toml"))
    assert files
    for file in files:
        round_trips(mp.load(file), tmp_path)


@given(problem=problems(unbounded=True))
def test_random_problems_round_trip(problem, tmp_path):
    round_trips(problem, tmp_path)


def test_awkward_names_and_numbers_round_trip(tmp_path):
    prices = [1e-7, Fraction(1, 3), "0.5000000000000000000001", 10**30]
    segment = mp.Segment(paths=[prices], name='é "x" \\ \n\x1b\x7f 🛒')
    rule = mp.Count(prices=["1/3"], min=0)
    round_trips(mp.Problem(mp.Market(prices, [segment]), size=(2, 3), rules=[rule]), tmp_path)


@pytest.mark.parametrize("block", [1, 2])
@pytest.mark.parametrize("cell", [0.1, Fraction(-1, 3), 1e23])
def test_reward_tables_round_trip(tmp_path, block, cell):
    table = np.arange(16).reshape(2, 2, 2, 2).astype(object)
    table[0, 0, 0, 0], table[1, 0, 1, 0] = -math.inf, cell
    round_trips(mp.Problem(mp.RewardTable([1, 2], table, block)), tmp_path)


def test_a_saved_matrix_has_a_line_for_each_row(tmp_path):
    for name in ("m.toml", "m.json"):
        mp.save(case("shop"), tmp_path / name)
        assert " [0.1, 0.7, 0.1, 0],\n" in (tmp_path / name).read_text()


@pytest.mark.parametrize("text", ["prices = [N]\ntable = [-inf]", '{"prices":[N],"table":[0]}'])
def test_decimals_keep_their_exact_value(tmp_path, text):
    digits = "1.00000000000000000000000001"
    (tmp_path / "model").write_text(text.replace("N", digits))
    assert mp.load(tmp_path / "model").prices == (Fraction(digits),)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    for name, text in (("été 1.toml", "# Café\n" + SHOP), ("été 1.JSON", SHOP_JSON)):
        (tmp_path / name).write_bytes(text.replace("\n", ending).encode(encoding))
        assert mp.load(str(tmp_path / name)) == case("rules-in-conflict")


def test_a_name_that_depends_on_the_code_page_is_flagged(tmp_path):
    text = 'prices = [1]\n[[segments]]\nname = "Café"\npaths = [[1]]'
    (tmp_path / "m.toml").write_bytes(text.encode("cp1252"))
    with pytest.warns(mp.InputWarning, match="not UTF-8"):
        assert mp.load(tmp_path / "m.toml").segments[0].name == "Café"


def test_letter_case_and_spelling(tmp_path):
    text = SHOP.replace("patience = 3", 'patience = 3\nbehavior = "lowest_price"').upper()
    (tmp_path / "m.toml").write_text(text)
    problem, expected = mp.load(tmp_path / "m.toml"), case("rules-in-conflict")
    assert problem.rules == expected.rules
    assert problem.segments == (
        dataclasses.replace(expected.segments[0], behaviour="lowest-price"),
    )


def test_what_cannot_be_saved(tmp_path):
    def opens_high(model):
        pass

    with pytest.raises(mp.UnsupportedError, match=r"rules\[0\], opens_high, is Python code"):
        mp.save(case("shop", size=3, rules=[opens_high]), tmp_path / "m.toml")
    with pytest.raises(mp.InputError, match=r"must end in \.toml or \.json"):
        mp.save(case("shop"), tmp_path / "m.csv")
    with pytest.raises(mp.InputError, match="save takes a Problem"):
        mp.save(tmp_path / "m.toml", case("shop").prices)
    with pytest.raises(mp.InputError, match=r"cannot write .*m\.toml: No such file"):
        mp.save(case("shop"), tmp_path / "absent" / "m.toml")
    assert not list(tmp_path.iterdir())


def test_calendar_csv(tmp_path):
    market = mp.Market([20, 30], [mp.Segment(paths=[[25, 25]], weights=[10])])
    mp.save(mp.evaluate(mp.Problem(market, unit_cost=5), [30, 20]), tmp_path / "c.csv")
    assert (tmp_path / "c.csv").read_text().splitlines() == [
        "period,phase,price,units,revenue,profit",
        "1,1,30.0,0.0,0.0,0.0",
        "2,2,20.0,20.0,400.0,300.0",
    ]


def test_text_in_csv_is_never_a_formula(tmp_path):
    texts = ["=1+1", " +1", "@SUM(A1)", "-x", "\t=1", "a;=1", 'a,"b"', None]
    write_csv(tmp_path / "t.csv", {"=name": texts, "number": [-1.5] * 7 + [math.nan]})
    with (tmp_path / "t.csv").open(newline="") as file:
        names, numbers = zip(*csv.reader(file), strict=True)
    assert names == ("'=name", "'=1+1", "' +1", "'@SUM(A1)", "'-x", r"\t=1", "a;'=1", 'a,"b"', "")
    assert numbers == ("number", *["-1.5"] * 7, "")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "model.lp"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(target) as temporary:
        assert temporary.suffix == ".lp"
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@posix
def test_links_and_permissions_survive(tmp_path):
    plain, new, link = (tmp_path / name for name in ("plain.csv", "new.csv", "link.csv"))
    plain.touch()
    write_csv(new, {"a": [1]})
    assert new.stat().st_mode == plain.stat().st_mode
    plain.chmod(0o640)
    link.symlink_to(plain)
    write_csv(link, {"a": [2]})
    assert link.is_symlink()
    assert (plain.read_text(), stat.S_IMODE(plain.stat().st_mode)) == ("a\n2\n", 0o640)


@posix
def test_redirected_standard_output_is_appended_to(tmp_path):
    script = "from milp_pricing.files import *; print(0); write_csv('/dev/stdout', {'a': [1]})"
    with (tmp_path / "log").open("w") as log:
        subprocess.run([sys.executable, "-c", script], stdout=log, check=True)
    assert (tmp_path / "log").read_text() == "0\na\n1\n"
