"""`AveragedAnalysis`: the `Analysis` of an average over families."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ssjax.families.zero_inflated import ZeroInflatedFamily
from ssjax.inference.analysis import Analysis
from ssjax.inference.averaging.truncated import with_prior
from ssjax.inference.averaging.weights import width_in_words
from ssjax.inference.goodness.anderson_darling import FitTest
from ssjax.inference.selection.candidates import fit_candidate
from ssjax.inference.selection.point_mass import positive_part
from ssjax.pytrees import record
from ssjax.samples.sample import Sample
from ssjax.sides import Side, Sides

# A family with less weight than this has no say in a bound, so it does not help that it fits.
_LEAST_WEIGHT = 0.01


@record
class AveragedAnalysis(Analysis):
    """`model` and `params` are those of the likeliest pair, and `estimate` is the average.

    Attributes:
        family_weights: Each candidate's Akaike weight, by name. A known side has none.
        drawn: (draws,) Which family each of a side's drawn laws is from.
    """

    family_weights: Sides[dict[str, float]]
    drawn: Sides[np.ndarray]

    @property
    def weights(self) -> dict[str, dict[str, float]]:
        return {str(side): ranked for side in Side if (ranked := self._ranked(side))}

    def _ranked(self, side: Side) -> dict[str, float]:
        return dict(sorted(self.family_weights[side].items(), key=lambda item: -item[1]))

    def _has_point_mass(self, side: Side) -> bool:
        return isinstance(self.structure.families[side], ZeroInflatedFamily)

    def _fitted(self, side: Side) -> Sample | None:
        sample = self.data[side]
        return positive_part(sample) if sample and self._has_point_mass(side) else sample

    def fitted_rows(self, side: Side) -> np.ndarray | None:
        sample = self.data[side]
        return np.flatnonzero(sample.high > 0) if sample and self._has_point_mass(side) else None

    def tests_of_fit(
        self, side: Side, seed: object, **options: Any
    ) -> Iterator[tuple[str, FitTest]]:
        if (sample := self._fitted(side)) is None:
            return
        families, prior = self.problem.estimator.candidates, partial(with_prior, side)
        samples = [sample, *filter(None, [self._fitted(side.other)])]
        for name, weight in self._ranked(side).items():
            if weight >= _LEAST_WEIGHT:
                family = next(each for each in families if each.name == name)
                found = fit_candidate(family, sample, samples, seed, families, prior, **options)
                if found.test is not None:
                    yield name, found.test

    def choice_in_words(self, level: float, side: str) -> list[str]:
        assert self.estimate.posterior is not None
        return [
            "No family was named, so R is averaged over the candidates, and the interval "
            "allows for the choice among them.",
            width_in_words(self.drawn, self.estimate.posterior, level, side),
        ]
