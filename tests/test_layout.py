"""The package is laid out as the table in docs/architecture.md says."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src/mcmillan"
ROWS = re.findall(r"^\| (`_[^|]*) \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
ROOMS = [name for row in ROWS for name in re.findall(r"`(_\w+)", row)]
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


def test_the_table_lists_every_room():
    assert sorted(ROOMS) == sorted({module_of(path).split(".")[1] for path in FILES})


@pytest.mark.parametrize("path", FILES, ids=module_of)
def test_imports_point_only_up_the_table(path):
    own = ROOMS.index(module_of(path).split(".")[1])
    assert [name for name in imports_of(path) if ROOMS.index(name.split(".")[1]) > own] == []


def test_each_room_has_a_folder_of_tests():
    rooms = {path.parent.name.lstrip("_") for path in FILES if path.parent != PACKAGE}
    assert rooms == {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
