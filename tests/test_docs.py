"""The examples in the README, the manual and the docstrings run, and links lead somewhere."""

import doctest
import importlib
import inspect
import re
import shlex
import shutil
import sys
import tomllib

import pytest

import milp_pricing as mp
from milp_pricing.cli import main
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
PUBLIC = {
    f"{package.__name__}.{name}": item
    for package in (mp, mp.paper, mp.plot, mp.studies)
    for name in package.__all__
    if not inspect.ismodule(item := getattr(package, name))
}
MODULES = [
    path
    for path in sorted((ROOT / "milp_pricing").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
# An example that calls one of these takes seconds.
HEAVY = re.compile(r"mp\.(fit|compare|sweep|studies\.paper_study)\(|\"refine\"")
# Shell lines that set up or test the project, which tests/test_install.py and CI run themselves.
SETTING_UP = {"pip install .", "python3 run.py test"}


def blocks(page):
    """The language, the title and the text of each fenced block."""
    fence = r'^```(\w+)(?: title="([^"]*)")?\n(.*?)^```'
    return re.findall(fence, page.read_text("utf-8"), re.M | re.S)


def texts(page, language):
    return [text for kind, _, text in blocks(page) if kind == language]


def case(path, examples=""):
    marks = [pytest.mark.slow] if HEAVY.search(examples) else []
    return pytest.param(path, id=path.relative_to(ROOT).as_posix(), marks=marks)


def pages_with(language):
    found = {page: "".join(texts(page, language)) for page in PAGES}
    return pytest.mark.parametrize("page", [case(*item) for item in found.items() if item[1]])


@pytest.fixture
def in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def write_files(page, folder):
    """A block with a file's name for its title is that file."""
    for _, title, text in blocks(page):
        if "." in title:
            (folder / title).write_text(text, "utf-8")


def assert_shows(expected, printed):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(expected, printed, flags), printed


@pages_with("python")
def test_python_examples(page, in_a_copy, capsys):
    namespace, printed = {"__name__": __name__}, ""
    for language, title, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
            printed = capsys.readouterr().out
        elif title == "Output":
            assert_shows(text, printed)


@pytest.mark.slow
@pages_with("sh")
def test_commands(page, in_a_copy, tmp_path):
    write_files(page, tmp_path)
    for line in "".join(texts(page, "sh")).splitlines():
        if line in SETTING_UP:
            continue
        call = re.fullmatch(r"(?:milp-pricing|python3 run.py) (.*)", line)
        assert call, line
        with pytest.raises(SystemExit) as ending:
            main(shlex.split(call[1], comments=True))
        assert ending.value.code == 0, line


def test_the_readme_shows_what_its_first_command_prints():
    shown = texts(ROOT / "README.md", "text")[0]
    assert str(mp.solve(mp.load(ROOT / "models/shop.toml"))).startswith(shown)


@pages_with("toml")
def test_model_files(page, tmp_path):
    write_files(page, tmp_path)
    for text in texts(page, "toml"):
        (tmp_path / "model.toml").write_text(text, "utf-8")
        assert mp.solve(mp.load(tmp_path / "model.toml")).status == "optimal"


@pytest.mark.parametrize("page", [case(page) for page in PAGES])
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#\s]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_site_lists_every_page():
    def pages(entry):
        if isinstance(entry, str):
            return [DOCS / entry]
        parts = entry.values() if isinstance(entry, dict) else entry
        return [page for part in parts for page in pages(part)]

    nav = tomllib.loads((ROOT / "zensical.toml").read_text("utf-8"))["project"]["nav"]
    assert sorted(pages(nav)) == sorted(DOCS.rglob("*.md"))


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: (\S+)", (DOCS / "api.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(PUBLIC)


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_public_function_says_what_it_returns_and_raises_and_has_an_example(name):
    function = PUBLIC[name]
    text = inspect.getdoc(function)
    assert "\nRaises:\n" in text
    assert "\nReturns:\n" in text or inspect.signature(function).return_annotation is None
    examples = doctest.DocTestParser().get_examples(text)
    assert any(f"{function.__name__}(" in example.source for example in examples)


def example_lines(path):
    return "".join(re.findall(r">>> .*", path.read_text("utf-8")))


@pytest.mark.parametrize("path", [case(path, example_lines(path)) for path in MODULES])
def test_docstring_examples(path, in_a_copy):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    # Empty globals make each example import what it uses, as a reader must.
    assert doctest.testmod(importlib.import_module(name), globs={}, verbose=False).failed == 0
