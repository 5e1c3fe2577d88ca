"""A checked copy of the user's system: what every public function makes of its arguments, and works on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._adapters.models.form import RationalModel
from .._adapters.models.kinds import Meromorphic, Model, check_size, is_real, not_rational
from .._adapters.models.series import LaurentSeries
from .._adapters.uncertainty.accuracy import Accuracy, accuracy_of
from .._analysis.labels import Labels
from .._analysis.rational.analysis import Analysis
from .._analysis.rational.cache import analysis_of, known_analysis
from .._analysis.rational.decision import final
from .._analysis.regional.regions import ANYWHERE, Region
from .._api.read import read


@dataclass(frozen=True, eq=False)
class CheckedSystem:
    """A checked copy of a system, with its names and the accuracy of its numbers."""

    model: Model
    labels: Labels
    accuracy: Accuracy

    @classmethod
    def of(
        cls, sys: Any, tol: float | None = None, atol: float | None = None, where: Region = ANYWHERE
    ) -> CheckedSystem:
        model, labels = read(sys, where)
        return cls(model, labels, accuracy_of(model, tol, atol))

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("model", "labels", "accuracy")}

    @cached_property
    def real(self) -> bool:
        return is_real(self.model)

    @property
    def rational(self) -> RationalModel:
        """The model, which must be rational and known everywhere."""
        if isinstance(self.model, LaurentSeries):
            raise TypeError("a LaurentSeries is known only at its centre; use local_structure there")
        if isinstance(self.model, Meromorphic):
            raise TypeError(not_rational(self.model, "this"))
        return self.model

    @cached_property
    def analysis(self) -> Analysis:
        """Its parts are worked out when they are first read."""
        check_size(self.rational, everywhere=False)
        return analysis_of(self.rational, self.accuracy, self.labels.discrete)

    @cached_property
    def complete_analysis(self) -> Analysis:
        """The analysis, with its global form found, of a model that is not too large for that."""
        check_size(self.rational, everywhere=True)
        return final(self.analysis)

    def finished(self) -> Analysis | None:
        """The analysis, if an earlier call has found the global form of this model."""
        known = known_analysis(self.rational, self.accuracy, self.labels.discrete)
        return known.final if known else None

    def upper(self, z: complex) -> complex:
        """Of z and its conjugate, the one at which a real model is analysed."""
        return z.conjugate() if self.real and z.imag < 0 else z
