"""Runs the `python` and `console` blocks of the README and the docs, page by page."""

import doctest
import inspect
import re
import shlex
import shutil
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import qhopm
import qhopm_backends
import qhopm_core
from qhopm._cli import main
from qhopm_backends import conformance

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
SEEDED = ("estimate", "classical", "certify", "survey", "sweep", "analyze")
SLOW = ("tutorial-", "README", "apparatus", "regions", "known-values")
PUBLIC = {
    name: getattr(package, name)
    for package in (qhopm, qhopm_core, qhopm_backends, conformance)
    for name in package.__all__
    if name != "hookimpl"  # pluggy's object, with pluggy's docstring
}

matplotlib.use("agg")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=pytest.mark.slow if page.name.startswith(SLOW) else ())
        for page in PAGES
        if re.search("```(python|console)", page.read_text())
    ],
    ids=lambda p: p.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for language, title, text in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(text)
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            # Stands in for `pip install`, which a test must not run.
            for name, target in tomllib.loads(text)["project"]["entry-points"]["qhopm"].items():
                module, _, attribute = target.partition(":")
                qhopm.register(getattr(import_module(module), attribute), name=name)
                request.addfinalizer(lambda name=name: qhopm.unregister(name))
        elif language == "console":
            for command in re.findall(r"^\$ qhopm (.*)", text, re.MULTILINE):
                words = shlex.split(command)
                unseeded = words[0] in SEEDED and "--seed" not in words
                assert main(words + ["--seed", "1"] * unseeded) == 0, command
    for name, test in names.items():
        if name.startswith("test_"):
            test()
    sys.modules.pop("qhopm_toy", None)


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = vars(inspect.getmodule(PUBLIC[name])) | {"qhopm": qhopm, "np": np}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs=names):
        runner.run(example)
    assert runner.tries
    assert not runner.failures


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_each_parameter_is_documented(name):
    parameters = inspect.signature(PUBLIC[name]).parameters.values()
    named = [each.name for each in parameters if each.kind != each.VAR_KEYWORD]
    text = inspect.getdoc(PUBLIC[name])
    assert [each for each in named if not re.search(rf"^ +{each}:", text, re.MULTILINE)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text()):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_in_the_reference():
    text = "".join(page.read_text() for page in PAGES if page.name.endswith("api.md"))
    assert [name for name in PUBLIC if not re.search(rf":: [\w.]+\.{name}\n", text)] == []
