"""The global form of a model, from that of its core.

For ``G = lam**-k L G0 R``, with constant L and R of full rank, the indices of G are those of G0, less k at 0
and plus k at infinity. Each further input or output adds a minimal index of 0.

The core G0 is smaller, and stays within the range of doubles, which ``lam**-300`` leaves at a zero near 0.1.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._adapters.protocol import Adapter, Core
from ..._kernels.arrays import Array
from ..._kernels.linalg.clusters import Site, nearest
from .global_form import GlobalForm
from .local_form import LocalForm


def _counterparts(model: Adapter, core: Adapter) -> Array:
    """For each pole site of the model, the position of the nearest one of the core."""
    own, others = (x.pole_points[: len(x.pole_sites)] for x in (model, core))
    return nearest(own, others)[1] if len(own) and len(others) else np.zeros(0, int)


def _origin(model: Adapter) -> int:
    return int(np.abs(model.pole_points).argmin())


def core_of(model: Adapter) -> Core | None:
    """The model's core, if it has one whose modes fall into the same groups."""
    core = model.core()
    if core is None:
        return None
    positions, sites = _counterparts(model, core.model).tolist(), core.model.pole_sites
    if not len(model.pole_sites) == len(sites) == len(set(positions)):
        return None
    differing = {i for i, k in enumerate(positions) if model.pole_sites[i].size != sites[k].size}
    return core if differing == ({_origin(model)} if core.delay else set()) else None


def lifted(found: GlobalForm, core: Core, model: Adapter) -> GlobalForm:
    """The global form of the model, if that of its core is ``found``."""
    outputs, inputs = np.subtract(model.shape, core.model.shape).tolist()

    def moved(x: LocalForm, own: Site, shift: int = 0) -> LocalForm:
        site = x.site._replace(members=own.members, size=own.size, semisimple=own.semisimple)
        directions = None if shift or outputs or inputs else x.directions
        return replace(x, site=site, indices=tuple(k + shift for k in x.indices), directions=directions)

    poles = [
        moved(found.poles[k], site, -core.delay if core.delay and i == _origin(model) else 0)
        for i, (site, k) in enumerate(zip(model.pole_sites, _counterparts(model, core.model)))
    ]
    return replace(
        found,
        infinity=moved(found.infinity, model.infinity, core.delay),
        poles=poles,
        zeros=[moved(x, x.site) for x in found.zeros],
        left=(0,) * outputs + found.left,
        right=(0,) * inputs + found.right,
    )
