"""The words and printed numbers of `Findings` that the terminal and the report share."""

import math
from dataclasses import replace
from typing import NamedTuple

from ssjax.diagnostics.selection.comparison import Pairing
from ssjax.display import format_reliability, format_value, format_weights, percent
from ssjax.distributions.families.constant import constant
from ssjax.estimation.estimator import Reads
from ssjax.estimation.estimators.nonparametric import outcomes_of
from ssjax.fits.handbook import CMH17, METHODS
from ssjax.fits.modes import described_modes
from ssjax.intervals.interval import printed_limits
from ssjax.io.reading.data import Usage
from ssjax.io.reports.findings import Findings
from ssjax.models.model import joint_of
from ssjax.models.systems import Part, System
from ssjax.posterior.bayes import priors
from ssjax.posterior.bayes.limits import LIMITS
from ssjax.registry import label_of
from ssjax.samples.sample import censored_units
from ssjax.sides import STRENGTH, STRESS, Side


def pairing_cells(row: Pairing) -> tuple[str, str, str, str, str, str]:
    """The two families, R, the failure probability, the AICc above the best, and the verdict."""
    reliability = format_reliability(row.reliability, row.failure_probability)
    failure, excess = f"{row.failure_probability:.4g}", f"{row.delta_aicc:.1f}"
    return row.strength, row.stress, reliability, failure, excess, row.verdict


class Printed(NamedTuple):
    """An estimate and its confidence limits, as text."""

    value: str
    limits: str


def _limits(low: str, high: str, side: str) -> str:
    return {"lower": f"at least {low}", "upper": f"at most {high}"}.get(side, f"({low}, {high})")


def estimates(findings: Findings) -> tuple[Printed, Printed, Printed]:
    """R, the failure probability and the reliability index."""
    fit, ci = findings.fit, findings.interval
    of_reliability, of_failure, of_index = printed_limits(ci)
    reliability = format_reliability(fit.reliability, fit.failure_probability)
    opposite = {"lower": "upper", "upper": "lower"}.get(ci.side, ci.side)
    return (
        Printed(reliability, _limits(*of_reliability, ci.side)),
        Printed(f"{fit.failure_probability:.5g}", _limits(*of_failure, opposite)),
        Printed(f"{fit.reliability_index:.4g}", _limits(*of_index, ci.side)),
    )


def interval_name(findings: Findings) -> str:
    kind = "interval" if findings.interval.side == "two-sided" else "bound"
    sense = "credible" if findings.interval.method in LIMITS else "confidence"
    return f"{percent(findings.interval.level)} {sense} {kind}"


def method_in_words(findings: Findings) -> str:
    if handbook := findings.handbook:
        return f"{CMH17} (the handbook's procedure, by {METHODS[handbook.method].in_a_sentence})"
    name = findings.interval.method
    label = label_of(name) if isinstance(findings.method, str) else findings.method.label
    return name if label == name else f"{name} ({label})"


def beside_handbook(findings: Findings) -> list[str]:
    """The default method's limit, and why it is not the handbook's."""
    limit, handbook, model = findings.limit, findings.handbook, findings.fit.model
    if limit is None or handbook is None:
        return []
    value = "no limit" if limit.beside is None else replace(limit, value=limit.beside).printed
    if limit.beside is not None and math.isclose(limit.beside, limit.value, rel_tol=1e-6):
        return [f"The default method gives the same, {value}."]
    has_batches, name = bool(findings.fit.batches), METHODS[handbook.method].in_a_sentence
    theirs = {
        "anova": "takes the batches' means and the values within them as normal",
        "order_statistic": "takes one of the values as the limit",
        "hanson_koopmans": "extrapolates as far as any law with a log-concave cdf could need",
    }.get(handbook.method, f"takes {name} as true beyond the data")
    ours = f"takes the {model.strength.name}" if model and not findings.is_unnamed else None
    ours = ours or "assumes no family, so that its tail is as uncertain as the data leave it"
    if has_batches and handbook.method != "anova":
        theirs = f"pools the batches and {theirs}"
        ours = f"allows for differences that so few batches cannot rule out, and {ours}"
    elif has_batches:
        ours = f"weighs every degree of difference that the batches allow, and {ours}"
    return [
        f"The default method gives {value}. They differ because the handbook {theirs}, while the "
        f"default {ours}."
    ]


def mode_rows(findings: Findings) -> list[tuple[str, str]]:
    return described_modes(findings.analysis, findings.fit.modes)


def meaning(findings: Findings) -> str:
    condition = findings.analysis.condition_in_words
    return (
        f"{_event(findings).removesuffix('.')}, at {condition}." if condition else _event(findings)
    )


def _event(findings: Findings) -> str:
    model = findings.fit.model
    if model is not None and joint_of(model).structure.custom is not None:
        return "R is the value of the model's own reliability function."
    if (system := findings.analysis.system) is not None:
        number = _number(findings, STRESS) if isinstance(system, Part) else None
        load = "" if number is None else f" {format_value(number, None)}"
        return f"R is the probability that {system.in_words} survives{load}."
    whose = "the stress it is paired with" if findings.analysis.problem.paired else "stress"
    if (value := _number(findings, STRESS)) is not None:
        return f"R is the probability that strength exceeds {format_value(value, None)}."
    if (value := _number(findings, STRENGTH)) is not None:
        return f"R is the probability that stress stays below {format_value(value, None)}."
    is_ranked = findings.analysis.problem.estimator.reads is Reads.RANKS
    ties = ", plus half that of a tie" if is_ranked and _has_ties(findings) else ""
    return f"R is the probability that strength exceeds {whose}{ties}."


def _number(findings: Findings, side: Side) -> float | None:
    known = findings.analysis.known_side(side)
    return float(known.values["value"]) if known and known.family is constant else None


def _has_ties(findings: Findings) -> bool:
    if len(findings.usages) < len(Side):
        return False
    strength, stress = (usage.sample for usage in findings.usages)
    return bool(outcomes_of(strength, stress, findings.analysis.problem.paired).tied)


def model_in_words(findings: Findings) -> str:
    model = findings.fit.model
    joined = ", paired" if findings.analysis.problem.paired else ", independent"
    random = [side for side in Side if _number(findings, side) is None]
    joined *= len(random) == len(Side)
    if model is None:
        return f"{'no family named' if findings.is_unnamed else 'nonparametric'}{joined}"
    if model.dependence is not None:
        joined += f" by a {model.dependence.name} copula"
    names = ", ".join(
        getattr(model, str(side)).name + f" {side}" * (findings.limit is None) for side in random
    )
    if any(each.sample.scheme and each.sample.scheme.modes for each in findings.usages):
        names += ", fitted to each failure mode"
    if findings.fit.weights:
        return f"tails of the listed families{joined}; the likeliest is {names}"
    return f"{names}{joined}"


def printed_parameters(findings: Findings) -> list[tuple[str, str, float | None]]:
    """Each value is given to the digits that its standard error calls for."""
    return [(name, format_value(value, error), error) for name, value, error in findings.parameters]


def weight_rows(findings: Findings) -> list[tuple[str, str]]:
    """Each side whose family is unknown, with its candidates' weights in words."""
    return [(side, format_weights(each)) for side, each in (findings.fit.weights or {}).items()]


def posterior_rows(findings: Findings) -> list[tuple[str, str]]:
    """The loss, the priors and how the posterior was sampled; nothing for other estimators."""
    bayes, posterior, structure = (
        findings.bayes,
        findings.posterior,
        findings.analysis.problem.structure,
    )
    if bayes is None or structure is None:
        return []
    rows = [
        ("estimate of R", bayes.label),
        ("standard errors", "posterior standard deviations"),
        ("parameters", "posterior medians"),
    ]
    if posterior is not None:
        rows += [
            ("mean of R", format_reliability(posterior.mean, posterior.failure_probability)),
            ("median of R", format_reliability(posterior.median, posterior.failure_median)),
            ("Monte Carlo error", f"{posterior.mcse['mean']:.1g} in the mean"),
            ("sampling", posterior.sampling_in_words()),
        ]
    described = priors.in_words(structure, bayes.priors, bayes.joint_prior)
    return [*rows, *((f"prior of {name}", words) for name, words in described.items())]


def assumptions(findings: Findings) -> list[str]:
    fit, model, paired = findings.fit, findings.fit.model, findings.analysis.problem.paired
    population = "at their own conditions" if model and model.covariates else "in service"
    units = "pairs" if paired else "batches" if fit.batches else "values"
    drawn = "a steady series" if any(findings.analysis.serial or ()) else "independent draws"
    alike = ", with strength and stress in the same unit" * (findings.limit is None)
    found = [f"The {units} are {drawn} from the population {population}{alike}."]
    if handbook := findings.handbook:
        return [
            *found,
            "A test that does not reject a family, or the pooling of batches, is taken to show it. "
            "In a small sample it may not, and the limit then holds less often than stated."
            if handbook.method != "anova"
            else "The batches' means are normal, as are the values in each, with one spread.",
        ]
    random = [side for side in Side if _number(findings, side) is None]
    if not paired and len(random) == len(Side):
        found.append("Strength and stress are independent of each other.")
    found += [text for usage in findings.usages for text in _assumed_of(usage)]
    if any(usage.sample.is_censored for usage in findings.usages):
        found.append("Censoring is non-informative: it is independent of the value censored.")
    found += _assumed_of_system(findings.analysis.system)
    if findings.is_unnamed:
        tails = "the listed families'" if fit.weights else "an extreme-value one"
        return [
            *found,
            f"Within the data no family is assumed. Beyond them the tail is {tails}, so a rare "
            "flaw or overload of a kind that the sample never met is not covered.",
        ]
    if model is None:
        return [*found, "No family is assumed, so nothing is said beyond the data's range."]
    families = " and the ".join(f"{s} is {getattr(model, str(s)).name}" for s in random)
    found.append(
        f"The {families}, also in the tails where there are no data. The interval allows for "
        "sampling error only."
    )
    if model.dependence is not None:
        found.append(f"A {model.dependence.name} copula joins each pair. It was not tested.")
    found += findings.analysis.assumptions()
    if known := [name for name, _, error in findings.parameters if error is None]:
        found.append(f"These are known without error: {', '.join(known)}.")
    if model.shared:
        found.append(f"Both sides have the same {' and '.join(model.shared)}.")
    return found


def _assumed_of_system(system: System | None) -> list[str]:
    if not isinstance(system, Part):
        return [f"The data describe one component and one load of {system}."] * bool(system)
    found = []
    if system.ratio != 1:
        found.append(
            f"The part is {system.ratio:g} times a specimen's effective size, has flaws of the "
            "same kinds, and fails at its worst."
        )
    if system.load is not None:
        found.append(
            f"Every part has survived a load of {system.load:g}, which left it no weaker. The "
            "specimens were not screened so."
        )
    return found


def _assumed_of(usage: Usage) -> list[str]:
    """What the way in which a side was recorded adds to the assumptions."""
    side, sample, found = usage.side, usage.sample, []
    if sample.is_summary:
        return [
            f"The {side} is known by its mean, standard deviation (with divisor n - 1) and size "
            "alone. That it is normal could not be tested."
        ]
    if sample.counts is not None:
        found.append(f"Each {side} row stands for as many separate units as its count says.")
    meanings = {
        "right": f"A right-censored {side} is larger than the value recorded.",
        "left": f"A left-censored {side} is smaller than the value recorded.",
        "interval": f"An interval-censored {side} lies between its two limits.",
    }
    found += [meanings[direction] for direction, n in censored_units(sample).items() if n]
    if sample.batches:
        found.append(
            f"Any two {side} values from one batch are equally alike, and all batches have the "
            "same spread. The result is for a part from a new batch."
        )
    if sample.modes and sample.modes.are_fitted:
        found.append("The failure modes are independent, and there are no others than those seen.")
    if scheme := sample.plan or sample.window:
        found.append(f"The {side} values were {scheme.label}. R is that of the whole population.")
    return found
