"""The notebooks read well as committed, and run in a real Jupyter kernel."""

import json
import re

import pytest

from tests.support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def pictures(cells):
    return sum("image/png" in out.get("data", {}) for c in cells for out in c.get("outputs", []))


@pytest.fixture
def execute():
    """Runs a notebook in place, and returns the text of each display or update, in order."""
    nbclient = pytest.importorskip("nbclient")
    pytest.importorskip("ipykernel")

    def run(notebook):
        shown = []

        class Client(nbclient.NotebookClient):
            def process_message(self, message, cell, index):
                if message["msg_type"] in ("display_data", "update_display_data"):
                    shown.append(message["content"]["data"]["text/plain"])
                return super().process_message(message, cell, index)

        Client(
            notebook, timeout=300, resources={"metadata": {"path": ROOT / "notebooks"}}
        ).execute()
        return shown

    return run


@each_notebook
def test_a_notebook_is_committed_with_small_clean_outputs(path):
    text = path.read_text("utf-8")
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    assert len(text) < 150_000
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert pictures(cells)
    words = re.sub(r'"image/png": "[^"]*"', "", text)
    assert not re.search(r"/(home|Users|tmp|root|work)/|site-packages|Traceback|Warning:", words)


@pytest.mark.slow
@each_notebook
def test_a_notebook_runs(path, execute):
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    committed = pictures(notebook.cells)
    execute(notebook)
    assert pictures(notebook.cells) == committed
    streams = [out.get("text", "") for cell in notebook.cells for out in cell.get("outputs", [])]
    assert "Warning:" not in "".join(streams)


@pytest.mark.slow
def test_logs_progress_and_results_show_in_a_kernel(execute):
    from nbformat.v4 import new_code_cell, new_notebook

    sources = [
        "import milp_pricing as mp\nshop = mp.load('../models/shop.toml')",
        "mp.solve(shop, method='lp', log=True)",
        "hard = mp.studies.random_market('walk', levels=20, patience=52, seed=0)\n"
        "mp.solve(mp.Problem(hard), callback=lambda progress: progress.seconds > 3);",
        "def double(x):\n    return 2 * x\nprint(*mp.sweep(double, {'x': [1, 2]})['value'])",
    ]
    notebook = new_notebook(cells=list(map(new_code_cell, sources)))
    shown = execute(notebook)
    _, logged, watched, swept = (cell.outputs for cell in notebook.cells)
    assert "Model status" in "".join(out.text for out in logged if out.get("name") == "stderr")
    (result,) = (out for out in logged if out.output_type == "execute_result")
    assert "<table" in result.data["text/html"]
    assert any(re.search(r"s +best \d.* bound \d.* gap", line) for line in shown)
    assert any("2 of 2 points" in line for line in shown)
    assert "".join(out.get("text", "") for out in swept) == "2 4\n"
    # Neither line of progress is left behind in the saved notebook.
    assert {out.data["text/plain"] for out in watched + swept if "data" in out} == {""}
