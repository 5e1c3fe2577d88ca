"""Sylvester equations."""

import numpy as np
import pytest
from support import close, random_plant

from mcmillan._kernels.linalg.sylvester import sylvester


@pytest.mark.parametrize("kind", [float, complex])
def test_sylvester_equations(kind):
    A, B = random_plant(0, 7, 1, 1).A + (1j if kind is complex else 0), random_plant(1, 4, 1, 1).A
    X = sylvester(A, B, C := np.arange(28.0).reshape(7, 4))
    assert X.dtype == kind and close(A @ X + X @ B, C, 1e-13)
    with pytest.raises(ValueError, match="equal in double precision"):
        sylvester(np.eye(2), -np.eye(2), np.eye(2))
