"""The code in the README, the manual and the docstrings runs, and prints what it is said to."""

import doctest
import re
from pathlib import Path

import control as ct
import numpy as np
import pytest

import mcmillan as mm

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(page.read_text("utf-8"))
]
DOCSTRINGS = [
    test
    for name in mm.__all__
    for test in doctest.DocTestFinder().find(getattr(mm, name), name, globs={"ct": ct, "mm": mm, "np": np})
    if test.examples
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, capsys, monkeypatch):
    monkeypatch.setitem(ct.config.defaults, "mcmillan.progress", True)  # a page turns it off
    names = {}
    for code, printed in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(code, page.name, "exec"), names)
        assert capsys.readouterr().out == printed


@pytest.mark.parametrize("test", DOCSTRINGS, ids=lambda test: test.name)
def test_a_docstring(test):
    assert not doctest.DocTestRunner().run(test).failed


def test_the_reference_lists_the_public_names():
    listed = re.findall(
        r"^\.\. auto\w+:: (\w+)", (ROOT / "docs/reference.md").read_text("utf-8"), re.MULTILINE
    )
    assert sorted(listed) == mm.__all__
