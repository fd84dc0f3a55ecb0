"""`simulate`: how an estimator and its intervals behave at known parameters."""

from collections.abc import Sequence

from ssjax.arguments import sample_sizes
from ssjax.intervals.bootstrap import RESAMPLES
from ssjax.models.model import Model, Params, joint_of
from ssjax.registry import EstimatorArgument
from ssjax.samples.designs.censoring import Censoring, SchemeArgument, schemes_of
from ssjax.samples.scheme import Schemes
from ssjax.studies.engine import joined
from ssjax.studies.job import Job
from ssjax.studies.program import Fitted, IntervalArgument, Options, Seed, make_program
from ssjax.studies.progress import Progress, reporting
from ssjax.studies.study import Study, summarize


def simulate(
    model: Model,
    params: Params,
    n: int | tuple[int, int],
    replicates: int = 10_000,
    *,
    seed: Seed,
    intervals: Sequence[IntervalArgument] = (),
    level: float = 0.95,
    side: str = "two-sided",
    sampling: str = "auto",
    sampler: str = "ssjax",
    estimator: EstimatorArgument = "mle",
    censoring: Censoring | None = None,
    scheme: SchemeArgument = None,
    allow_limit: bool = False,
    fitted: Fitted = None,
    parameters: bool = False,
    keep: bool = False,
    resamples: int = RESAMPLES,
    dtype: str | None = None,
    generator: str | None = None,
    batch_size: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Draw `replicates` experiments of size `n`, and estimate R from each.

    Parameters
    ----------
    model : Model
        The model that is drawn from, and unless `fitted` is given, fitted.
    params : dict
        The true values of its free parameters. New values compile nothing.
    n : int or pair of int
        One sample size for both sides, or a pair.
    replicates : int
        How many experiments.
    seed : int or JAX key
        An integer or a JAX key.
    intervals : list of str or callable
        Methods whose coverage and length are wanted. Your own is a JAX function of `(strength,
        stress, level, key)` that returns `(low, high)`, and goes by its `__name__`.
    level : float
        Their confidence level.
    side : {"two-sided", "lower", "upper"}
        "two-sided", "lower" or "upper".
    sampling : str
        "auto" draws sufficient statistics from their exact law where the model has them; "raw"
        draws every observation; "sufficient" insists.
    sampler : str
        "tfp" draws every observation with TFP's samplers, as a check on ssjax's own.
    estimator : str, estimator or callable
        As in `ss.estimate`, or "nonparametric", or a JAX function of `(strength, stress)` that
        returns R. Beside such a function, built-in intervals are those of maximum likelihood.
    censoring : Censoring, optional
        An `ss.Censoring` to apply to each sample.
    scheme : Scheme or pair, optional
        One of `ss.schemes` for both sides, or a pair.
    allow_limit : bool
        As in `ss.estimate`. `study.statuses` counts the fits at a limit.
    fitted : Model or str, optional
        Another model to fit, or "auto" to name no family, as `ss.estimate` can.
    parameters : bool
        Also measure each parameter's bias, mean squared error and coverage.
    keep : bool
        Keep every estimate, as `study.estimates`.
    resamples : int
        For each bootstrap interval.
    dtype : str, optional
        "float32" trades digits for speed on a GPU.
    generator : str, optional
        "splitmix64", the default in float64, or JAX's "threefry".
    batch_size : int, optional
        Replicates mapped at once, in place of the choice made for the device.
    progress : callable, optional
        Called with the replicates done and their total, about every second or oftener. If it has a
        parameter `stage`, that is given "compiling" or "running".

    Returns
    -------
    Study
        The estimates' bias, spread and coverage, each with its Monte Carlo error.

    See Also
    --------
    sweep : The same over a grid of settings.

    Examples
    --------
    >>> params = {"strength.scale": 3, "stress.scale": 2}
    >>> study = simulate(Model("exponential"), params, n=20, seed=0, intervals=["exact"])
    >>> abs(study.coverage["exact"] - 0.95) < 4 * study.mcse["coverage_exact"]
    True
    """
    options = Options.among(locals())
    return run_study(model, params, n, schemes_of(censoring, scheme), seed, options, keep, progress)


def run_study(
    model: Model,
    params: Params,
    n: int | tuple[int, int],
    schemes: Schemes,
    seed: Seed,
    options: Options,
    keep: bool = False,
    progress: Progress | None = None,
) -> Study:
    joint = joint_of(model, estimable=True)
    sizes = sample_sizes(n, model.dependence is not None)
    values = joint.checked(params, scalar=True)
    program = make_program(joint.structure, sizes, schemes, options)
    kept = []
    with reporting(progress, 0, options.replicates) as tell:
        job = Job.of(model, values, sizes, schemes, seed, options, program)
        job.check_schemes()
        for results in job.advance(outcomes=keep):
            if keep:
                kept.append(results)
            tell(job.done)
    return summarize(job, joined(kept) if keep else None)
