"""The package has six floors, whose imports point only down, and the tests mirror them."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src/mcmillan"
FLOORS = ["_kernels", "_adapters", "_analysis", "_systems", "_tools", "_api"]
FILES = sorted(path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


def module_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


def imports_of(path):
    """The modules of the package that a file imports, anywhere in its text."""
    package = module_of(path).rpartition(".")[0]
    names = set()
    for x in ast.walk(ast.parse(path.read_text())):
        if isinstance(x, ast.Import):
            names |= {alias.name for alias in x.names}
        elif isinstance(x, ast.ImportFrom):
            source = resolve_name("." * x.level + (x.module or ""), package)
            names |= {f"{source}.{alias.name}" for alias in x.names}
    return {name for name in names if name.startswith("mcmillan.")}


def test_every_module_stands_on_a_floor():
    assert {module_of(path).split(".")[1] for path in FILES} == set(FLOORS)


@pytest.mark.parametrize("floor", FLOORS[:-1])
def test_imports_point_only_down(floor):
    above = FLOORS[FLOORS.index(floor) + 1 :]
    imports = [(path.name, name) for path in (PACKAGE / floor).rglob("*.py") for name in imports_of(path)]
    assert imports
    assert [(file, name) for file, name in imports if name.split(".")[1] in above] == []


def test_the_tests_mirror_the_packages():
    packages = {str(path.parent.relative_to(PACKAGE)).lstrip("_") for path in FILES}
    folders = {str(path.parent.relative_to(ROOT / "tests")) for path in ROOT.glob("tests/*/**/test_*.py")}
    assert folders <= packages
    assert all(any(folder.startswith(package) for folder in folders) for package in packages)
