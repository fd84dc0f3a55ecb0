"""The JSON that the commands print: estimates, comparisons and plans."""

from collections.abc import Sequence
from dataclasses import asdict

from ssjax._version import __version__
from ssjax.diagnostics.selection.candidates import Candidate
from ssjax.diagnostics.selection.comparison import Comparison, Pairing, preferred
from ssjax.diagnostics.selection.disagreement import extremes
from ssjax.errors import Status
from ssjax.fits.fit import describe_model
from ssjax.io.reading.data import Data, Usage
from ssjax.io.reports.findings import Findings
from ssjax.io.reports.groups import Outcome
from ssjax.io.reports.wording import beside_handbook
from ssjax.io.writing.formats import strict_json
from ssjax.samples.sample import censored_units, summary_of
from ssjax.sides import SIDES, STRENGTH

FORMAT_VERSION = 1
_OF_THE_SAMPLE = (
    *("params", "param_standard_errors", "log_likelihood", "model", "counts", "samples"),
    *("fit_tests", "weights", "batches", "modes", "warnings", "notes"),
)


def _versioned(content: dict[str, object]) -> dict[str, object]:
    return {"format_version": FORMAT_VERSION, **content, "ssjax_version": __version__}


def versioned_json(content: dict[str, object]) -> str:
    return strict_json(_versioned(content))


def _with_source(content: dict[str, object], data: Data | None, seed: int) -> dict[str, object]:
    files = zip(data.source, data.sha256, strict=True) if data else ()
    listed = [{"name": name, "sha256": digest} for name, digest in files]
    return content | {"files": listed, "seed": seed}


def _counts(usages: Sequence[Usage]) -> dict[str, object]:
    return dict.fromkeys(SIDES) | {
        str(usage.side): {
            "name": usage.name,
            "used": usage.sample.n,
            "censored": sum(censored_units(usage.sample).values()),
            "skipped": usage.skipped,
        }
        for usage in usages
    }


def _samples(usages: Sequence[Usage]) -> dict[str, object]:
    """How each side was observed."""
    return dict.fromkeys(SIDES) | {
        str(usage.side): {
            "rows": None if usage.sample.is_summary else len(usage.sample.low),
            **{f"{way}_censored": n for way, n in censored_units(usage.sample).items()},
            "scheme": usage.sample.scheme and usage.sample.scheme.label,
            "summary": summary_of(usage.sample) if usage.sample.is_summary else None,
        }
        for usage in usages
    }


def _spread(pairings: Sequence[Pairing]) -> dict[str, object]:
    ends = extremes(pairings)
    low, high = (row.failure_probability for row in ends) if ends else (None, None)
    return {
        "pairs": len(pairings),
        "pairs_that_fit": sum(row.fits for row in pairings),
        "failure_low": low,
        "failure_high": high,
    }


def outcomes_json(outcomes: Sequence[Outcome]) -> str:
    """One result, or with `--by` the `groups`, each of which is such a result or an error."""

    def content(each: Outcome) -> dict[str, object]:
        found = _of_findings(each.findings) if each.findings else {}
        return found | {"summary": each.scatter and each.scatter._asdict()}

    if not outcomes[0].by:
        return versioned_json(content(outcomes[0]))
    groups = [_versioned({"by": each.by, "error": each.error} | content(each)) for each in outcomes]
    return versioned_json({"groups": groups})


def _of_findings(findings: Findings) -> dict[str, object]:
    fit, check = findings.fit, findings.coverage
    content = {
        "reliability": fit.reliability,
        "failure_probability": fit.failure_probability,
        "standard_error": fit.standard_error,
        "status": Status(fit.status).name,
        "interval": asdict(findings.interval),
        "reliability_index": fit.reliability_index,
        "index_low": findings.interval.index_low,
        "index_high": findings.interval.index_high,
        "requirement": findings.verdict and findings.verdict.to_dict(),
        "params": fit.params,
        "param_standard_errors": {n: se for n, _, se in findings.parameters if se is not None},
        "log_likelihood": fit.log_likelihood,
        "kendall_tau": fit.kendall_tau,
        "model": describe_model(fit) | {"chosen": findings.chosen},
        "counts": _counts(findings.usages),
        "samples": _samples(findings.usages),
        "fit_tests": {s: t and t.to_dict() for s, t in zip(SIDES, findings.tests, strict=True)},
        "comparison": _spread(findings.pairings) if findings.pairings else None,
        "weights": fit.weights,
        "batches": fit.batches,
        "modes": fit.modes,
        "posterior": findings.posterior and findings.posterior.to_dict(),
        "coverage": check
        and {
            "coverage": check.coverage,
            "standard_error": check.standard_error,
            "replicates": check.study.replicates,
            "failures": check.study.failures,
            "ok": bool(check.ok),
        },
        "warnings": findings.warnings,
        "notes": [*beside_handbook(findings), *findings.basis, *findings.choice, *findings.notes],
    }
    if (limit := findings.limit) is not None:
        # The estimate against the limit is only a means to it.
        content = {
            "limit": limit.value,
            "reliability": limit.reliability,
            "level": limit.level,
            "side": "lower" if limit.side is STRENGTH else "upper",
            "method": findings.method_name,
            "handbook": _of_handbook(findings),
            **{name: content[name] for name in _OF_THE_SAMPLE},
        }
    return _with_source(content | {"unit": findings.unit or None}, findings.data, findings.seed)


def _of_handbook(findings: Findings) -> dict[str, object] | None:
    if findings.limit is None or (handbook := findings.handbook) is None:
        return None
    return {
        "method": handbook.method,
        "outliers": list(handbook.outliers),
        "batch_outliers": list(handbook.batch_outliers),
        "batch_p_value": handbook.batch_p_value,
        "significance": handbook.significance,
        "steps": dict(handbook.steps),
        "default_limit": findings.limit.beside,
    }


def _candidate(candidate: Candidate) -> dict[str, object]:
    return {
        "family": candidate.family.name,
        "params": {name: float(value) for name, value in candidate.values.items()},
        "aicc": candidate.aicc if candidate.test else None,
        "fit_test": candidate.test and candidate.test.to_dict(),
        "reason": candidate.reason,
    }


def comparison_json(
    comparison: Comparison, usages: Sequence[Usage], notes: Sequence[str], data: Data, seed: int
) -> str:
    sides = zip(SIDES, comparison.candidates, strict=True)
    content: dict[str, object] = {
        "best": preferred(comparison.pairings)[0]._asdict(),
        "comparison": _spread(comparison.pairings),
        "families": {side: [_candidate(each) for each in found] for side, found in sides},
        "table": [row._asdict() for row in comparison.pairings],
        "counts": _counts(usages),
        "samples": _samples(usages),
        "warnings": data.warnings,
        "notes": notes,
    }
    return versioned_json(_with_source(content, data, seed))
