"""`Study`: the measures of a finished Monte Carlo study."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from ssjax.arguments import whole_number
from ssjax.compiler.compiling import optimised
from ssjax.display import format_reliability, table
from ssjax.distributions.observations import Observations
from ssjax.errors import Status
from ssjax.numerics.elementary import expit
from ssjax.pytrees import record, static
from ssjax.samples.designs.custom import CustomScheme
from ssjax.samples.sample import Censored, Sample
from ssjax.studies.job import Job
from ssjax.studies.measures import PARAMETER_MEASURES, delta_sds, measures_of, reported_columns
from ssjax.studies.provenance import environment, seed_number
from ssjax.studies.quadrature_pilot import describe
from ssjax.studies.replicate import samples_of
from ssjax.studies.totals import NONE_FAILED, Outcome

_samples_of = optimised(samples_of, statics=1)

Data = np.ndarray | Censored | Sample


class Replicate(NamedTuple):
    """One replicate of a study, from `Study.replay`.

    Attributes
    ----------
    strength, stress : sample or None
        None if it was not drawn: a known side's, or one replaced by sufficient statistics.
    reliability : float
        The estimate of R.
    status : Status
        The outcome of its fit.
    intervals : dict
        The (low, high) of each interval.
    """

    strength: Data | None
    stress: Data | None
    reliability: float
    status: Status
    intervals: dict[str, tuple[float, float]]


@record
class Study:
    """The result of `ss.simulate`. Measures leave out the replicates that failed to give them.

    Attributes
    ----------
    reliability
        The true R.
    failure_probability
        The true 1 - R.
    mean
        Of the estimates of R; `sd`, `bias` and `rmse` likewise.
    coverage
        For each interval, the share that held the true R.
    length
        For each interval, its mean length. A one-sided one reaches to 0 or 1.
    missed
        For each interval, the shares that lay wholly above and wholly below the true R.
    failures
        How many replicates had no fit, or lacked any one interval.
    interval_failures
        For each interval, how many replicates lacked it.
    fallbacks
        For each interval, how many were by the method that `auto` falls back to.
    statuses
        How many fits ended with each `Status`, by name.
    first_failure
        The index of the first failed replicate, for `replay`, or None.
    estimates
        With `keep=True`, every estimate of R; NaN where the fit failed.
    parameters
        With `parameters=True`, each one's `bias`, `mse` and `coverage`.
    """

    reliability: float
    failure_probability: float
    mean: float
    sd: float
    bias: float
    rmse: float
    coverage: dict[str, float]
    length: dict[str, float]
    missed: dict[str, tuple[float, float]]
    failures: int
    interval_failures: dict[str, int]
    fallbacks: dict[str, int]
    statuses: dict[str, int]
    first_failure: int | None
    estimates: np.ndarray | None
    parameters: dict[str, dict[str, float]]
    _errors: dict[str, float]
    _kept: Outcome | None
    _job: Job = static()

    @property
    def replicates(self) -> int:
        return self._job.options.replicates

    @property
    def n(self) -> tuple[int, int]:
        strength, stress = self._job.setting.sizes
        return int(strength), int(stress)

    @property
    def methods(self) -> dict[str, str]:
        """The method behind each interval that was asked for; it differs only for "auto"."""
        used = (method.name for method in self._job.program.methods)
        return dict(zip(self._job.options.interval_names, used, strict=True))

    @property
    def failed(self) -> np.ndarray | None:
        """With `keep=True`, the indices of all failed replicates."""
        if self._kept is None:
            return None
        return np.flatnonzero(
            np.isnan(np.column_stack([self._kept.log_odds, *self._kept.limits])).any(1)
        )

    @cached_property
    def delta_sd(self) -> float:
        """The delta method's SD at the true parameters; NaN where that method does not hold."""
        return delta_sds(self._job).item()

    @property
    def dm(self) -> float:
        """|mean - R|."""
        return abs(self.bias)

    @property
    def dv(self) -> float:
        """The distance between the simulated variance and the delta method's."""
        return abs(self.sd**2 - self.delta_sd**2)

    @property
    def z(self) -> float:
        """|mean - R| in Monte Carlo standard errors."""
        return self.dm / self._errors["mean"] if self._errors["mean"] else np.nan

    @property
    def mcse(self) -> dict[str, float]:
        """Monte Carlo standard errors, under the names of `to_dict`."""
        return dict(self._errors)

    @property
    def provenance(self) -> dict[str, Any]:
        """The seed, the way of sampling, the quadrature, and the versions and devices used."""
        job = self._job
        return {
            "seed": seed_number(job.seed),
            "generator": job.options.generator,
            "dtype": job.options.dtype,
            "sampling": job.program.sampling,
            "sampler": job.options.sampler,
            "quadrature": describe(job.blocks.item()),
        } | environment()

    def to_dict(self) -> dict[str, Any]:
        """Every measure, each followed by its Monte Carlo standard error as `<name>_se`."""
        columns = reported_columns(self._job, np.array([self.delta_sd]))
        return {name: column.item() for name, column in columns.items()}

    def replay(self, index: int) -> Replicate:
        """Run one replicate again, alone. Its samples can be passed to `ss.estimate`.

        Parameters
        ----------
        index : int
            Its position, from 0, such as `first_failure`.

        Returns
        -------
        Replicate
        """
        job = self._job
        index = whole_number("index", index, 0, self.replicates - 1)
        outcome = job.outcome_of(index)
        program = replace(job.program, layout=replace(job.program.layout, sufficient=False))
        with jax.enable_x64(job.program.double):
            samples = jax.device_get(_samples_of(program, job.setting, index))
        sides = zip(samples, job.program.layout.lengths, strict=True)
        strength, stress = (_as_data(sample) if drawn else None for sample, drawn in sides)
        intervals = {}
        for name, limits in zip(self.methods, outcome.limits, strict=True):
            low, high = expit(limits[[0, -1]]).tolist()
            side = job.options.side
            intervals[name] = (0.0 if side == "upper" else low, 1.0 if side == "lower" else high)
        return Replicate(
            strength=strength,
            stress=stress,
            reliability=float(expit(outcome.log_odds)),
            status=Status(int(outcome.status)),
            intervals=intervals,
        )

    def __repr__(self) -> str:
        rows = [("true R", format_reliability(self.reliability, self.failure_probability))]
        rows += [
            (k, f"{getattr(self, k):.5g} ± {self._errors[k]:.2g}")
            for k in ("mean", "bias", "sd", "rmse")
        ]
        rows.append(("delta-method sd", f"{self.delta_sd:.5g}"))
        rows.append(("DM, DV, Z", f"{self.dm:.3g}, {self.dv:.3g}, {self.z:.3g}"))
        for name, used in self.methods.items():
            text = f"covers {self.coverage[name]:.2%} ± {self._errors[f'coverage_{name}']:.2%}"
            text += f", length {self.length[name]:.4g}"
            if self.fallbacks[name]:
                text += f", {self.fallbacks[name]:,} by its fallback"
            rows.append((name if name == used else f"{name} ({used})", text))
        rows += [
            (name, "bias {bias:.3g}, MSE {mse:.3g}, covered {coverage:.2%}".format(**measures))
            for name, measures in self.parameters.items()
        ]
        if self._job.program.fits_another:
            rows.insert(0, ("fitted", str(self._job.options.fitted or "with no family named")))
        causes = [f"{count:,} {name}" for name, count in self.statuses.items() if name != "OK"]
        why = f" ({', '.join(causes)})" if causes else ""
        rows.append(("failed replicates", f"{self.failures:,}{why}"))
        strength, stress = self.n
        title = f"{self.replicates:,} replicates of {self._job.model}, n = {strength} and {stress}"
        return table(title, rows)


def _as_data(drawn: Observations) -> Data:
    """A simulated sample in the plainest form that `ss.estimate` takes."""
    used = np.asarray(drawn.weight) > 0
    if isinstance(drawn.scheme, CustomScheme):
        return drawn.scheme.as_sample(np.asarray(drawn.value.x))
    low, high = drawn.limits(np)
    counts = np.asarray(drawn.weight, float)[used]
    if drawn.scheme is None and (counts == 1).all():
        return low[used] if drawn.kind is None else Censored(low=low[used], high=high[used])
    scheme = jax.tree.map(lambda field: field[used] if np.ndim(field) else field, drawn.scheme)
    return Sample(low[used], high[used], None if (counts == 1).all() else counts).with_scheme(
        scheme
    )


def summarize(job: Job, kept: Outcome | None = None) -> Study:
    """The `Study` of a finished job of one setting."""
    values, errors = ({name: x.item() for name, x in part.items()} for part in measures_of(job))
    names, totals = job.options.interval_names, job.totals
    counts, first_failed = totals.statuses[0].astype(int).tolist(), int(totals.first_failed.item())
    return Study(
        reliability=values["reliability"],
        failure_probability=values["failure_probability"],
        mean=values["mean"],
        sd=values["sd"],
        bias=values["bias"],
        rmse=values["rmse"],
        coverage={name: values[f"coverage_{name}"] for name in names},
        length={name: values[f"length_{name}"] for name in names},
        missed={name: (values[f"above_{name}"], values[f"below_{name}"]) for name in names},
        failures=int(totals.failed.item()),
        interval_failures={name: values[f"failures_{name}"] for name in names},
        fallbacks={name: values[f"fallbacks_{name}"] for name in names},
        statuses={status.name: counts[status] for status in Status if counts[status]},
        first_failure=None if first_failed == NONE_FAILED else first_failed,
        estimates=None if kept is None else expit(kept.log_odds),
        parameters={
            name: {kind: values[f"{kind}_{name}"] for kind in PARAMETER_MEASURES}
            for name in job.measured
        },
        _errors=errors,
        _kept=kept,
        _job=job,
    )
