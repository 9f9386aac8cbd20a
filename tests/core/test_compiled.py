"""A kernel's cache on disk is a convenience, and never a cause of failure."""

import os
import subprocess
import sys

import pytest

from milp_pricing.core.compiled import compiled
from tests.support import ROOT

SCRIPT = """
from milp_pricing.core.compiled import compiled

def double(x):
    return 2 * x

print(compiled(double)(21))
"""


@pytest.mark.slow
@pytest.mark.parametrize(("pattern", "kept"), [("*.nbi", 0), ("*.nbc", 40)])
def test_a_damaged_cache_is_survived_and_mended(tmp_path, pattern, kept):
    def run():
        variables = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
        environment = os.environ | variables | {"PYTHONPATH": str(ROOT)}
        command = [sys.executable, tmp_path / "kernel.py"]
        return subprocess.run(command, env=environment, capture_output=True, check=True).stdout

    (tmp_path / "kernel.py").write_text(SCRIPT)
    run()
    (damaged,) = tmp_path.rglob(pattern)
    damaged.write_bytes(damaged.read_bytes()[:kept])
    assert run().endswith(b"42\n")
    assert b"data saved" in run()


def count_then_fail(calls):
    calls[0] += 1
    raise ValueError("the kernel's own error")


@pytest.mark.slow
def test_a_kernels_own_error_is_raised_after_one_run():
    calls = bytearray(1)
    with pytest.raises(ValueError, match="own error"):
        compiled(count_then_fail)(calls)
    assert calls[0] == 1
