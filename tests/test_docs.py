"""The examples in the README and the manual run, and their links lead somewhere."""

import re
import shlex
import shutil
import tomllib

import pytest

import milp_pricing as mp
from milp_pricing.cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = (
        line for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()
    )
    calls = (re.match(r"(?:milp-pricing|python3 run.py(?= solve)) (.*)", line) for line in lines)
    return [shlex.split(call[1], comments=True) for call in calls if call]


def pages_with(find):
    return pytest.mark.parametrize("page", [p for p in PAGES if find(p)], ids=lambda p: p.name)


@pytest.fixture
def in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)


@pages_with(lambda page: blocks(page, "python"))
def test_python_examples(page, in_a_copy):
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)


@pytest.mark.slow
@pages_with(commands)
def test_commands(page, in_a_copy, tmp_path):
    def expanded(word):
        return sorted(map(str, tmp_path.glob(word))) if "*" in word else [word]

    for words in commands(page):
        with pytest.raises(SystemExit) as ending:
            main([match for word in words for match in expanded(word)])
        assert ending.value.code == 0, words


@pages_with(lambda page: blocks(page, "toml"))
def test_model_files(page, tmp_path):
    for block in blocks(page, "toml"):
        if {"prices", "segments"} <= set(tomllib.loads(block)) and not re.search("csv|xlsx", block):
            (tmp_path / "model.toml").write_text(block, "utf-8")
            assert mp.solve(mp.load(tmp_path / "model.toml")).status == "optimal"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#\s]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
