import io
import sys

import control as ct
import pytest
from support import random_plant

from mcmillan._kernels import progress as _progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, seed):
    monkeypatch.setattr(sys, "stderr", stream)
    random_plant(seed, 4, 2, 2).global_structure()
    return stream.getvalue()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_progress, "PROGRESS_DELAY", 0)


def test_long_work_shows_one_line_and_erases_it(monkeypatch, impatient):
    text = shown(monkeypatch, Terminal(), 901)
    assert "mcmillan: " in text and "\n" not in text and text.endswith(" \r")


def test_short_work_is_silent(monkeypatch):
    monkeypatch.setattr(_progress, "PROGRESS_DELAY", 1e6)
    assert not shown(monkeypatch, Terminal(), 902)


def test_a_file_gets_nothing(monkeypatch, impatient):
    assert not shown(monkeypatch, io.StringIO(), 903)


def test_it_can_be_turned_off(monkeypatch, impatient):
    monkeypatch.setitem(ct.config.defaults, "mcmillan.progress", False)
    assert not shown(monkeypatch, Terminal(), 904)
