"""What each kind of constraint is cut into."""

import collections

import numpy as np
import pytest

from milp_pricing.calendars.intervals.bounds import implied
from milp_pricing.rows.blocks import NONE, blocks_of
from milp_pricing.rows.classified import ClassifiedRows
from milp_pricing.rows.master import Master
from tests import own_kinds
from tests.calendars.test_intervals import with_kinds
from tests.support import case

SIZE = 18


def cut(kind, **keys):
    rows = ClassifiedRows(Master.of(with_kinds(case("shop", **keys), [kind], 0.4), SIZE))
    bounds = implied(rows.master, 0)
    wanted = np.flatnonzero((rows.on_free | rows.on_sales)[: rows.stated_count])
    return rows, wanted, blocks_of(rows, wanted, np.isfinite(bounds.upper - bounds.lower))


def names(rows, variables):
    program, columns = rows.master.program, rows.master.variables[rows.rows.free]
    return {program.variables[columns[v]].parent_component().name for v in variables if v != NONE}


@pytest.mark.parametrize("keys", [{"size": SIZE}, {"horizon": SIZE}], ids=str)
@pytest.mark.parametrize(
    ("kind", "shared", "carried"),
    [
        (own_kinds.neighbours, set(), set()),
        (own_kinds.swings, set(), set()),
        (own_kinds.steady_deliveries, {"rate"}, {"store"}),
        (own_kinds.trucks, set(), {"depot"}),
        (own_kinds.start_ups, set(), {"open"}),
    ],
)
def test_each_variable_gets_its_part(kind, shared, carried, keys):
    rows, wanted, blocks = cut(kind, **keys)
    assert names(rows, blocks.shared) == shared
    assert names(rows, blocks.carried) == carried
    assert sorted(blocks.rows) == wanted.tolist()


@pytest.mark.parametrize("keys", [{"size": SIZE}, {"horizon": SIZE}], ids=str)
@pytest.mark.parametrize("kind", own_kinds.KINDS)
def test_a_block_knows_all_that_its_rows_hold(kind, keys):
    rows, _, blocks = cut(kind, **keys)
    on_free, settled = rows.matrix[:, rows.rows.free], collections.Counter()
    for block in blocks.blocks:
        known = {*block.local, *blocks.shared, block.before, block.after}
        assert set(on_free[block.rows].indices) <= known
        settled.update(block.local.tolist())
        if "horizon" in keys:
            assert all(t <= block.phase for row in block.rows for t in rows.phases[row])
    assert max(settled.values(), default=1) == 1
    assert settled.keys().isdisjoint([*blocks.shared, *blocks.carried])
    assert len(set(blocks.rows)) == len(blocks.rows)
