"""Samples written in the forms that people save must come back unchanged."""

import csv
import io
from itertools import zip_longest

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssjax.errors import InputError
from ssjax.io.reading.reader import read
from ssjax.samples.inputs import as_sample

# Hundredths, so that every form shows its decimal mark; and whether the value is censored.
samples = st.lists(st.tuples(st.integers(-(10**9), 10**9), st.booleans()), min_size=1, max_size=8)
forms = st.fixed_dictionaries(
    {
        "layout": st.sampled_from(["wide", "long", "files"]),
        "censoring": st.sampled_from(["none", "{}+", ">{}", "column"]),
        "encoding": st.sampled_from(
            ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "xlsx"]
        ),
        "delimiter": st.sampled_from(",;\t|"),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "decimal": st.sampled_from(".,"),
        "thousands": st.sampled_from(["", "other", "\xa0", "'"]),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "unit": st.sampled_from(["", " (MPa)", " [N/mm²]", "_kN"]),
        "missing": st.sampled_from(["", "NA", "n/a", "#N/A"]),
        **dict.fromkeys(["sep", "title", "index", "blank", "mean", "minus", "swap"], st.booleans()),
    }
)


def cells(value, form):
    hundredths, censored = value
    other = "," if form["decimal"] == "." else "."
    marks = {",": form["thousands"].replace("other", other), ".": form["decimal"]}
    if form["minus"] and form["encoding"] != "cp1252":
        marks["-"] = "−"
    cell = f"{hundredths / 100:,.2f}".translate(str.maketrans(marks))
    if censored and "{}" in form["censoring"]:
        return [form["censoring"].format(cell)]
    if form["encoding"] == "xlsx":
        cell = hundredths / 100
    return [cell, int(censored)] if form["censoring"] == "column" else [cell]


def save(header, rows, form):
    if form["index"]:
        header, rows = ["", *header], [[i, *row] for i, row in enumerate(rows)]
    if form["blank"]:
        rows = [*rows[:1], [], [""] * len(header), *rows[1:]]
    if form["mean"]:
        rows = [*rows, ["Mean", *[7] * (len(header) - 1)]]
    rows = [*([["Prüfung 12, May"], []] if form["title"] else []), header, *rows]
    if form["encoding"] == "xlsx":
        book, file = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(file)
        return io.BytesIO(file.getvalue())
    text = io.StringIO(newline="")
    if form["sep"]:
        text.write(f"sep={form['delimiter']}{form['newline']}")
    csv.writer(text, delimiter=form["delimiter"], lineterminator=form["newline"]).writerows(rows)
    return io.BytesIO(text.getvalue().encode(form["encoding"]))


def files(sides, form):
    flagged = form["censoring"] == "column"
    headers = {s: [form["case"](s) + form["unit"], *[f"{s} censored"] * flagged] for s in sides}
    rows = {side: [cells(value, form) for value in values] for side, values in sides.items()}
    if form["layout"] == "files":
        return [save(headers[side], rows[side], form) for side in sides]
    first, second = list(sides)[:: -1 if form["swap"] else 1]
    if form["layout"] == "long":
        table = [[form["case"](side), *row] for side in (first, second) for row in rows[side]]
        return [save(["group", "value" + form["unit"], *["censored"] * flagged], table, form)]
    pairs = zip_longest(rows[first], rows[second], fillvalue=[form["missing"]] * (1 + flagged))
    return [save(headers[first] + headers[second], [a + b for a, b in pairs], form)]


# Censored values that happen to be the smallest are rightly questioned.
@pytest.mark.filterwarnings("ignore:.*look like non-detects")
@settings(max_examples=300)
@given(samples, samples, forms)
def test_saved_forms_read_back(strength, stress, form):
    data = read(*files({"strength": strength, "stress": stress}, form))
    for found, written in ((data.strength, strength), (data.stress, stress)):
        values = np.array([hundredths / 100 for hundredths, _ in written])
        censored = [flag and form["censoring"] != "none" for _, flag in written]
        expected = [values, np.where(censored, np.inf, values)] if any(censored) else values
        np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("cell", ["1.50", "1,50"])
def test_a_comma_in_the_title_does_not_hide_the_bars(cell):
    text = f"Test 12, May\n\n|strength\n0|{cell}\n"
    assert read(io.StringIO(text), only="strength").strength.tolist() == [1.5]


PIECES = [*',,;\t \n\n\n"+<#-', "strength", "stress", "group", "value", "censored", "Mean", "NA"]
PIECES += ["1", "0", "2.5", "(MPa)", "N", "\ufeff", "\xa0"]


@pytest.mark.filterwarnings("ignore::ssjax.SsjaxWarning")
@settings(max_examples=300)
@given(
    st.sampled_from(["", "strength,stress\n", "group;value;censored\n", "strength stress\n"]),
    st.lists(st.sampled_from(PIECES), max_size=25),
    st.sampled_from(
        [{}, {"paired": True}, {"only": "strength"}, {"only": "strength", "header": False}]
    ),
)
def test_any_text_gives_values_or_a_message(header, pieces, options):
    try:
        data = read(io.StringIO(header + "".join(pieces)), **options)
    except InputError as error:
        assert str(error).replace("\xa0", " ").isprintable()
    else:
        assert data.strength_used > 0
        assert not np.isnan(as_sample(data.strength, "strength").low).any()
