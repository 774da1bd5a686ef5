"""Our plugins use only what any plugin may. import-linter checks modules, and this the names."""

import ast
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

import qhopm
import qhopm_core

ROOT = Path(__file__).parents[2]
OURS = ("qhopm", "qhopm_core", "qhopm_backends")


def private_uses(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] in OURS:
            public = import_module(node.module).__all__ if node.module in OURS else ()
            yield from (alias.name for alias in node.names if alias.name not in public)
        elif isinstance(node, ast.Import):  # it would give access to every attribute
            yield from (alias.name for alias in node.names if alias.name.split(".")[0] in OURS)
        elif isinstance(node, ast.Attribute) and node.attr in private_members():
            yield from [] if ast.unparse(node.value) == "self" else [node.attr]


@cache
def private_members():
    classes = [value for name in qhopm.__all__ if isinstance(value := getattr(qhopm, name), type)]
    examples = [qhopm.VectorState([1, 0]), qhopm.CircuitState(qhopm.Circuit(1, []))]
    names = {name for owner in [*classes, *examples, qhopm.UserText("")] for name in dir(owner)}
    return {name for name in names if name.startswith("_") and not name.endswith("__")}


@pytest.mark.parametrize("package", ["qhopm_backends_qiskit", "qhopm_backends_pennylane"])
def test_the_sdk_plugins_use_only_public_names(package):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    assert not [(f.name, name) for f in files for name in private_uses(f.read_text("utf-8"))]


@pytest.mark.parametrize(
    "source",
    [
        "from qhopm_core import support",
        "from qhopm_core.circuits.circuit import Gate",
        "def f():\n    from qhopm_backends import registry",
        "import qhopm_core",
        "state._vector",
    ],
)
def test_a_private_use_is_noticed(source):
    assert list(private_uses(source))


def test_the_front_door_has_every_public_name_of_the_core():
    assert set(qhopm_core.__all__) <= set(qhopm.__all__)
