import inspect
import subprocess
import sys
import typing

import control as ct
import numpy as np
import pytest
from support import tank

import mcmillan as mm


def test_importing_replaces_nothing_and_loads_no_optional_package():
    script = """
import sys
import control as ct
classes = ct.TransferFunction, ct.StateSpace
before = [{name: id(vars(c)[name]) for c in cls.__mro__[::-1] for name in vars(c)} for cls in classes]
import mcmillan
for cls, known in zip(classes, before):
    assert all(id(value) == known[name] for name, value in vars(cls).items() if name in known)
assert not {"flint", "pymor", "dask"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "name",
    [
        "zero_structure",
        "pole_structure",
        "transmission_zeros",
        "invariant_zeros",
        "normal_rank",
        "mcmillan_degree",
    ],
)
def test_properties_are_read_only(name):
    with pytest.raises(AttributeError):
        setattr(tank(), name, None)


def test_the_public_names_are_those_listed():
    assert sorted(name for name in vars(mm) if not name.startswith("_")) == sorted(mm.__all__)


def test_a_close_call_on_the_normal_rank_warns():
    with pytest.warns(mm.StructureWarning, match="normal rank was too close"):
        ranks = [ct.ss([], [], [], [[1, 1], [1, 1 + gap]]).normal_rank for gap in np.logspace(-15, -11, 9)]
    assert (ranks[0], ranks[-1]) == (1, 2)


@pytest.mark.parametrize("name", [name for name in mm.__all__ if name.islower()])
def test_a_public_function_names_its_types(name):
    function = getattr(mm, name)
    hints = typing.get_type_hints(function)
    assert set(hints) == {*inspect.signature(function).parameters, "return"}
    assert all(typing.Any not in (hint, *typing.get_args(hint)) for hint in hints.values())
