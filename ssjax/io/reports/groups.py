"""The results of several groups of one file, and the table that has a row for each."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ssjax.display import DOWN, format_reliability
from ssjax.fits.handbook import METHODS
from ssjax.io.reading.groups import Group, group_in_words
from ssjax.io.reports import wording
from ssjax.io.reports.findings import Findings
from ssjax.io.reports.scatter import Scatter, scatter_of

if TYPE_CHECKING:
    import pandas


class Outcome(NamedTuple):
    """A group's `findings`, or the `error` that it has in their place. `by` may be empty."""

    by: Group
    findings: Findings | None
    scatter: Scatter | None = None
    error: str | None = None

    @staticmethod
    def of(findings: Findings, by: Group | None = None) -> "Outcome":
        usages = findings.usages
        return Outcome(by or {}, findings, scatter_of(usages[0].sample) if usages else None)

    @property
    def name(self) -> str:
        return group_in_words(self.by)


def _numbers(findings: Findings) -> dict[str, object]:
    if (limit := findings.limit) is not None:
        found = {"limit": limit.value, "reliability": limit.reliability, "level": limit.level}
        beside = {"default_limit": limit.beside} if limit.handbook else {}
        used = {"handbook_method": limit.handbook.method} if limit.handbook else {}
        return {**found, "method": findings.method_name, **used, **beside}
    fit, ci, verdict = findings.fit, findings.interval, findings.verdict
    return {
        "reliability": fit.reliability,
        "failure_probability": fit.failure_probability,
        **{name: getattr(ci, name) for name in ("low", "high", "failure_low", "failure_high")},
        **{"level": ci.level, "side": ci.side, "method": ci.method},
        **({"lower_bound": verdict.bound.low, "shown": verdict.shown} if verdict else {}),
    }


def frame_of(outcomes: Sequence[Outcome]) -> "pandas.DataFrame":
    """With every digit. A column of `--by` that is named like a result gets the prefix "by_"."""
    import pandas

    rows = [
        {
            **(each.scatter._asdict() if each.scatter else dict.fromkeys(Scatter._fields)),
            "unit": each.findings and each.findings.unit,
            **(_numbers(each.findings) if each.findings else {}),
        }
        for each in outcomes
    ]
    results = pandas.DataFrame(rows, dtype=object).assign(
        warnings=[each.findings and " ".join(each.findings.warnings) for each in outcomes],
        error=[each.error for each in outcomes],
    )
    labels = pandas.DataFrame([each.by for each in outcomes], dtype=object)
    labels = labels.rename(columns=lambda name: f"by_{name}" if name in results else name)
    return pandas.concat([labels, results], axis=1)


def _printed(findings: Findings) -> dict[str, str]:
    if (limit := findings.limit) is not None:
        found = {limit.short_title: limit.digits_of(limit.value), "method": findings.method_name}
        if limit.handbook is not None:
            found["method"] = METHODS[limit.handbook.method].short
            found["default"] = "none" if limit.beside is None else limit.digits_of(limit.beside)
        return found
    reliability = wording.estimates(findings)[0]
    found = {"R": reliability.value, wording.interval_name(findings): reliability.limits}
    if (verdict := findings.verdict) is not None:
        if findings.interval.side != "lower":
            bound = verdict.bound
            found["one-sided bound"] = format_reliability(bound.low, bound.failure_high, DOWN)
        found[f"R >= {verdict.required!r}"] = "shown" if verdict.shown else "NOT shown"
    return found


def printed_table(outcomes: Sequence[Outcome]) -> list[list[str]]:
    """The header, and a row for each group. Its last cell counts the warnings, or says "failed"."""
    results = [_printed(each.findings) if each.findings else {} for each in outcomes]
    names = max(results, key=len)
    rows = [[*outcomes[0].by, "n", "mean", "SD", "CV", *names, "warnings"]]
    for each, result in zip(outcomes, results, strict=True):
        scatter = each.scatter.cells() if each.scatter else ("",) * 4
        count = str(len(each.findings.warnings) or "none") if each.findings else "failed"
        rows.append([*each.by.values(), *scatter, *(result.get(k, "") for k in names), count])
    return rows


def table_title(outcomes: Sequence[Outcome]) -> str:
    """What the table holds."""
    found = [each.findings for each in outcomes if each.findings]
    if not found:
        return "No group has a result."
    units = {each.unit for each in found}
    unit = f" Values are in {found[0].unit}." * (len(units) == 1 and bool(found[0].unit))
    if (limit := found[0].limit) is not None:
        return f"{limit.meaning_with('its limit')}{unit}"
    side = found[0].usages[0].side
    return f"{wording.meaning(found[0])} n, mean, SD and CV are of the {side}.{unit}"


def warnings(outcomes: Sequence[Outcome]) -> list[str]:
    return _each_once(outcomes, lambda findings: findings.warnings)


def notes(outcomes: Sequence[Outcome]) -> list[str]:
    return _each_once(outcomes, lambda findings: findings.brief_notes)


def assumptions(outcomes: Sequence[Outcome]) -> list[str]:
    return _each_once(outcomes, wording.assumptions)


def _each_once(outcomes: Sequence[Outcome], texts: Callable[[Findings], list[str]]) -> list[str]:
    """Each text after the labels of its groups, unless all have it."""
    found: dict[str, list[Outcome]] = {}
    sound = sum(each.findings is not None for each in outcomes)
    for each in outcomes:
        for text in dict.fromkeys(texts(each.findings) if each.findings else ()):
            found.setdefault(text, []).append(each)
    return [
        text
        if len(own) == sound
        else f"{'; '.join(' '.join(each.by.values()) for each in own)}: {text}"
        for text, own in found.items()
    ]
