"""From the values that were read to each side's sample, and to `Data`."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading.data import Data, Values
from ssjax.io.reading.options import NOT_TRUNCATED, Messages, Options, Truncated
from ssjax.io.reading.pairs import match_pairs
from ssjax.io.reading.source import File
from ssjax.io.reading.truncation import ENDS
from ssjax.io.reading.values import SideValues
from ssjax.samples.batches import batched
from ssjax.samples.constructors import counted, interval_censored, rounded
from ssjax.samples.inputs import as_rows
from ssjax.samples.modes import with_modes
from ssjax.samples.origin import Origin, with_origin
from ssjax.samples.sample import BadValue, Censored, Sample
from ssjax.samples.truncation import truncated
from ssjax.severity import FitWarning, Severity, texts_of, with_severity
from ssjax.sides import STRENGTH, STRESS, Side, each_side
from ssjax.text import plural, printable

_ROWS_SHOWN = 5


def _plain_sample(side: Side, values: SideValues) -> tuple[Values, SideValues]:
    """The sample before truncation and batches, and the values in the order of its rows."""
    is_counted = np.any(values.fields.get("counts", 1) != 1)
    if (counts := values.fields.get("counts")) is not None:
        values = values.take(np.flatnonzero(counts))
        counts = None if (counts[counts > 0] == 1).all() else counts[counts > 0].astype(float)
    low, high, design = values.fields["low"], values.fields["high"], values.design
    is_exact = np.array_equal(low, high)
    if design is None and is_exact:
        return low if counts is None else counted(low, counts), values
    if design is None:
        return interval_censored(low, high, counts=counts), values
    if is_counted or not is_exact:
        raise InputError(
            f"The {side} has censored or counted values, which cannot be combined with "
            f"{design.name}. Leave out one or the other, by giving its flag the value none."
        )
    order = design.order(low)
    try:
        sample = design.sample(low)
    except BadValue as error:
        row = values.fields["row"][order[error.position]]
        raise InputError(error.located(f"in row {row} of the {side}")) from error
    # The rows of withdrawals follow those of the failures at which they were made.
    withdrawals = np.searchsorted(low[order], sample.low[len(low) :])
    return sample, values.take(np.append(order, order[withdrawals]))


def _described(
    sample: Values,
    fields: dict[str, np.ndarray],
    origin: Origin,
    ends: Truncated | None,
    resolution: float | None,
) -> Values:
    """With all its other fields, and the reader's warnings for a fit to repeat."""
    if isinstance(sample, Sample):
        sample = replace(sample, origin=origin)
    elif isinstance(sample, Censored):
        sample = sample._replace(low=with_origin(sample.low, origin))
    else:
        sample = with_origin(sample, origin)
    if fields.keys() & ENDS or ends not in (None, NOT_TRUNCATED):
        sample = truncated(sample, *map(fields.get, ENDS, ends or NOT_TRUNCATED))
    if "mode" in fields:
        sample = with_modes(sample, fields["mode"])
    if resolution is not None:
        sample = rounded(sample, resolution)
    if "batch" not in fields:
        return sample
    # `batched` checks and orders the labels, which is quick if it sees each only once.
    labels = fields["batch"].tolist()
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    batches: Any = batched(np.zeros(len(numbers)), list(numbers)).batches
    batch = batches.batch[np.fromiter(map(numbers.__getitem__, labels), int, len(labels))]
    return replace(as_rows(sample, "batched sample"), batches=replace(batches, batch=batch))


def data_of(
    values: dict[Side, SideValues], files: list[File], options: Options, messages: Messages
) -> Data:
    skipped = {side: len(own.missing) for side, own in values.items()}
    if options.paired:
        *sides, dropped = match_pairs(values[STRENGTH], values[STRESS], messages.notes)
        values, skipped = dict(zip(Side, sides, strict=True)), dict.fromkeys(Side, dropped)
    for side, own in values.items():
        if len(own.missing) and not options.paired:
            shown = ", ".join(map(str, own.missing[:_ROWS_SHOWN]))
            more = ", ..." * (skipped[side] > _ROWS_SHOWN)
            messages.notes.append(
                f"Skipped {plural(skipped[side], f'missing {side} value')} "
                f"(row{'s' * (skipped[side] > 1)} {shown}{more})."
            )
    warned = with_severity(Severity.CAUTION, dict.fromkeys(messages.warnings)) + tuple(
        FitWarning(text, Severity.CAUTION, too_narrow=True)
        for text in dict.fromkeys(messages.too_narrow)
    )
    samples, rows, sizes = {}, {}, {}
    for side, own in list(values.items()):
        sample, values[side] = _plain_sample(side, own)
        fields = values[side].fields
        sizes[side] = sample.n if isinstance(sample, Sample) else len(fields["row"])
        origin = Origin(numbers=fields["row"], kind="row", warnings=warned)
        try:
            samples[side] = _described(
                sample, fields, origin, options.truncated[side], options.resolution[side]
            )
        except BadValue as error:
            name = printable(files[0 if side is STRENGTH else -1].name)
            place = f"in row {fields['row'][error.position]} of {name}"
            raise InputError(error.located(place)) from error
        is_repeated = {"batch", "counts"} <= fields.keys()  # A fit writes out such rows.
        rows[side] = np.repeat(fields["row"], fields["counts"]) if is_repeated else fields["row"]
    per_side: dict[str, Any] = {}
    for side in Side:
        per_side |= {
            f"{side}": samples.get(side),
            f"{side}_name": values[side].name if side in values else None,
            f"{side}_used": sizes.get(side, 0),
            f"{side}_skipped": skipped.get(side, 0),
        }
    return Data(
        **per_side,
        paired=options.paired,
        source=tuple(file.name for file in files),
        sha256=tuple(file.sha256 for file in files),
        notes=tuple(dict.fromkeys(messages.notes)),
        warnings=texts_of(warned),
        unit=next(filter(None, (own.unit for own in values.values())), ""),
        rows=each_side(rows.get),
        covariates=each_side(lambda side: values[side].covariates if side in values else {}),
    )
