"""What the tests of fit say of one side: of its one family, or of its candidates in turn."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ssjax.diagnostics.goodness.anderson_darling import FitTest, goodness_of_model
from ssjax.diagnostics.values import plain_resolution
from ssjax.estimation.analysis import Analysis
from ssjax.samples.sample import Sample
from ssjax.sides import Side, each_side
from ssjax.text import plural

# From this size the test sees departures too slight to matter.
_VERY_MANY = 5000


class SideTest(NamedTuple):
    """The `test` of a side's likeliest `family`.

    Attributes:
        tested: How many families were tested, which stops at the first that is not rejected.
        all_rejected: Whether every family that the estimate rests on was rejected.
    """

    family: str
    test: FitTest
    tested: int
    all_rejected: bool


def tests_of_fit(
    analysis: Analysis, side: Side, seed: object, **options: Any
) -> Iterator[tuple[str, FitTest]]:
    """Each family that the estimate rests on for this side, likeliest first, with its test.

    The `options` are those of `goodness_of_model`.
    """
    if (own := analysis.own_tests(side, seed, **options)) is not None:
        yield from own
    elif analysis.is_fitted and analysis.problem.structure and analysis.used(side):
        # The simulated samples are fitted by maximum likelihood, so the real one must be too.
        joint, data = analysis.inputs.joint, each_side(analysis.used)
        test = goodness_of_model(joint, analysis.likeliest, data, side, seed, **options)
        yield analysis.structure.families[side].name, test


def side_test(tests: Iterable[tuple[str, FitTest]]) -> SideTest | None:
    """The outcome of tests that are run as they are asked for. None if there are none."""
    done = []
    for name, test in tests:
        done.append((name, test))
        if test.fits is not False:
            break
    return SideTest(*done[0], len(done), done[-1][1].fits is False) if done else None


def no_fit_in_words(side: Side, found: SideTest) -> str:
    if found.tested == 1:
        return f"the {found.family} family does not fit the {side} sample ({found.test.evidence})"
    return f"no candidate family that has any weight fits the {side} sample"


def misfit(side: Side, sample: Sample, found: SideTest) -> list[str]:
    """A warning if the side's family fails its test, or could not be tested."""
    family, test = found.family, found.test
    if test.fits or not sample.has_values:
        return []
    if test.fits is None:
        return [f"The {family} family's fit to the {side} sample was {test.remark}."]
    others = ""
    if found.all_rejected and found.tested > 1:
        others = ", and no other candidate that has any weight fits"
    return [
        f"The {family} family fits the {side} sample badly ({test.evidence}){others}, so R and "
        f"its interval may be wrong. {_advice(sample)}"
    ]


def _advice(sample: Sample) -> str:
    exact = sample.low == sample.high
    distinct = len(np.unique(sample.low[exact]))
    if distinct < sample.weights[exact].sum() / 3 and plain_resolution(sample) is None:
        return (
            f"It has only {plural(distinct, 'distinct value')}, and coarse rounding alone can "
            "fail the test. Give the step to ss.rounded or --resolution, or try other families."
        )
    if sample.n >= _VERY_MANY:
        return (
            "With so many values even a slight misfit shows: look at the probability plot, and "
            "compare other families."
        )
    return "Compare other families."
