"""Every option that a message of the reader offers does what the message says."""

import ast
import io
import re
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import ssjax as ss
from ssjax.samples.inputs import as_sample

BOTH, PAIRED = {"only": None}, {"only": None, "paired": True}
LOTS = "/".join(f"{'ABC'[k // 4]},{20 * (k // 4) + k % 3 + 80}" for k in range(12))
MODES = "life,mode/4,seal/5,bearing/6,bearing/9,censored"
FLAG = re.compile(r"--[a-z][a-z-]*[a-z]")


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for sheet, value in ((book.active, 4), (book.create_sheet("June"), 5)):
        sheet.append(["strength"])
        sheet.append([value])
    book.save(file)
    return file.getvalue()


# A file, and the options with which it draws a message. Then each remedy, with the strengths that
# it gives if those tell. A remedy's first option is in the message, and None leaves an option out.
CASES = [
    ("a,b/4,1", BOTH, [({"strength": "a", "stress": "b"}, "4")]),
    (
        "k,x,y/a,4,0/b,1,0",
        BOTH,
        [({"group": "k", "value": "x", "strength": "a", "stress": "b"}, "4")],
    ),
    ("4,1/5,2", BOTH, [({"header": False, "strength": "1", "stress": "2"}, "4 5")]),
    ("4;1/5;2", {}, [({"header": False, "strength": "2"}, "1 2")]),
    ("1 234/2 345", {}, [({"delimiter": "tab"}, "1234 2345")]),
    ("4,5/5,5", {}, [({"decimal": "comma"}, "4.5 5.5")]),
    ("strength,kN/4,5/5,5", {}, [({"delimiter": "tab"}, "4.5 5.5")]),
    ("strength,kN/4,5/5,5", {}, [({"delimiter": "comma"}, "4 5")]),
    ("strength:stress/4:1", BOTH, [({"delimiter": ":"}, "4")]),
    (
        "strength;stress/1.250;980",
        BOTH,
        [({"decimal": "comma"}, "1250"), ({"decimal": "point"}, "1.25")],
    ),
    ("strength;count/4;2/5;1.000", {}, [({"decimal": "point"}, "4 4 5")]),
    (
        "Wytrzymałość;b/4;1".encode("cp1250"),
        {"strength": "Wytrzymałość"},
        [({"encoding": "cp1250"}, "4")],
    ),
    (workbook(), {}, [({"sheet": "June"}, "5")]),
    ("strength (MPa),stress (kPa)/4,1", BOTH, [({"ignore_units": True}, "4")]),
    ("strength,stress/4,1", BOTH | {"value": "x"}, [({"value": None}, "4")]),
    ("stress/4", {}, [({"strength": "stress"}, "4")]),
    ("a,b/4,5", {}, [({"strength": "b"}, "5"), ({"low": "a", "high": "b"}, "4..5")]),
    (
        "value,from,to/4,3,5/6,5,7",
        {},
        [({"low": "from", "high": "to"}, "3..5 5..7"), ({"ignore_column": "from"}, "4 6")],
    ),
    (
        "strength,stress/4,1/5,2",
        BOTH | {"strength_low": "strength"},
        [({"strength_high": "strength"}, "4 5")],
    ),
    ("strength/4/slipped/5", {}, [({"skip_rows": 3}, "4 5")]),
    ("group,value/strength,4/stress,1/strenght,5", BOTH, [({"skip_rows": 4}, "4")]),
    (
        "strength/11/12/13/17/53",
        {},
        [({"skip_rows": 6}, "11 12 13 17"), ({"keep_rows": 6}, "11 12 13 17 53")],
    ),
    (("strength/4", "stress/11/12/13/17/53"), BOTH, [({"skip_rows": "stress:6"}, "4")]),
    (
        "strength,status/4,1/5,0",
        {},
        [({"censored_value": 0}, "4 5+"), ({"censored": "none"}, "4 5")],
    ),
    (
        "strength,status/4,failed/5,runout/6,void",
        {},
        [
            ({"where": "status=failed,runout"}, "4 5+"),
            ({"censored_value": "runout,void"}, "4 5+ 6+"),
            ({"censored": "none"}, "4 5 6"),
        ],
    ),
    ("strength,censored/4+,0/5,0", {}, [({"censored": "none"}, "4+ 5")]),
    (
        "strength,z/4,kesti/5,fail",
        {},
        [({"censored": "z", "censored_value": "kesti"}, "4+ 5"), ({"ignore_column": "z"}, "4 5")],
    ),
    ("strength,z/4,1/5,0", {"censored_value": 1}, [({"censored": "z"}, "4+ 5")]),
    (
        "strength,censored,runout/4,1,0/5,0,1",
        {},
        [({"censored": "runout", "ignore_column": "censored"}, "4 5+")],
    ),
    (
        "strength,stress,censored/4,1,1/5,2,0",
        BOTH,
        [
            ({"strength_censored": "censored"}, "4+ 5"),
            ({"stress_censored": "censored"}, "4 5"),
            ({"censored": "censored"}, "4+ 5"),
            ({"censored": "none"}, "4 5"),
        ],
    ),
    (
        "strength,censored/1,1/1,1/2,0/3,0/4,0",
        {},
        [
            ({"censored_direction": "left"}, "<1 <1 2 3 4"),
            ({"censored_direction": "right"}, "1+ 1+ 2 3 4"),
        ],
    ),
    (
        "lab,strength,censored/<1,1,1/9,9,1/3,3,0",
        {},
        [({"censored_direction": "left", "ignore_column": "lab"}, "<1 <9 3")],
    ),
    (
        MODES,
        {"where": "mode=bearing"},
        [({"where": None, "censored": "mode", "censored_value": "seal,censored"}, "4+ 5 6 9+")],
    ),
    (
        "life,mode/4,seal/5,bearing",
        {"where": "mode=bearing"},
        [({"where": None, "censored": "mode", "censored_value": "seal"}, "4+ 5")],
    ),
    (
        "strength,n/4,1/5,2/6,3",
        {},
        [({"count": "n"}, "4 5 5 6 6 6"), ({"ignore_column": "n"}, "4 5 6")],
    ),
    (
        "strength,count/4,1/5,2/6,3",
        {},
        [({"count": "count"}, "4 5 5 6 6 6"), ({"count": "none"}, "4 5 6")],
    ),
    (
        "strength,count,stress/4,2,1/5,1,2",
        BOTH,
        [({"strength_count": "count"}, "4 4 5"), ({"stress_count": "count"}, "4 5")],
    ),
    ("strength,R/4,0/5,2", {}, [({"removed": "R"}, "4 5 5+ 5+")]),
    (
        "strength,removed/4,0/5,1",
        {},
        [
            ({"removed": "removed"}, "4 5 5+"),
            ({"censored": "removed"}, "4 5+"),
            ({"removed": "none"}, "4 5"),
        ],
    ),
    (
        "strength,stress,removed/4,1,2/5,2,0",
        BOTH,
        [
            ({"strength_removed": "removed"}, "4 5 4+ 4+"),
            ({"stress_removed": "removed"}, "4 5"),
            ({"removed": "none"}, "4 5"),
        ],
    ),
    ("strength,k/4,0/5,2", {"group_size": 2}, [({"removed": "k"}, None)]),
    ("strength,k,group size/4,0,2/5,2,2", {}, [({"removed": "k"}, None)]),
    ("strength,rank/4,1/6,2/5,1/7,2", {}, [({"set_size": 2}, "4 6 5 7")]),
    ("strength,k,set size/4,1,2/6,2,2", {}, [({"rank": "k"}, "4 6")]),
    ("record load/4/6", {}, [({"records": "upper"}, "4 6")]),
    (
        "time,event,entry/5,1,2.5/6,0,1",
        {},
        [({"strength_truncated": "entry,inf"}, "5 6+"), ({"strength_truncated": "none"}, "5 6+")],
    ),
    ("strength,proof load/5,2/6,1", {}, [({"strength_truncated": "proof load,inf"}, "5 6")]),
    ("strength,entry/5,2.5/6,NA", {}, [({"strength_truncated": "none"}, "5 6")]),
    ("strength,stress/4,/,1", PAIRED, [({"paired": None}, "4")]),
    (
        "group,k,value/strength,a,4/strength,b,5/stress,b,1",
        PAIRED | {"value": "value"},
        [({"pair": "k"}, "5")],
    ),
    ("group,id,k,value/strength,a,a,4/strength,a,b,5/stress,a,b,1", PAIRED, [({"pair": "k"}, "5")]),
    (
        f"oven,strength/{LOTS}",
        {},
        [
            ({"batch": "oven"}, None),
            ({"where": "oven=A"}, "80 81 82 80"),
            ({"ignore_column": "oven"}, None),
        ],
    ),
    (f"lot,strength/{LOTS}", {}, [({"batch": "none"}, None)]),
    ("lot,strength/A,4/,5/B,6/C,7/C,8", {}, [({"batch": "none"}, "4 5 6 7 8")]),
    (
        "lot,strength,stress/A,4,1/B,5,2/C,6,3/C,7,4/,,5",
        BOTH,
        [({"strength_batch": "lot"}, "4 5 6 7"), ({"batch": "none"}, "4 5 6 7")],
    ),
    (
        "lot,strength,stress/A,4,1/B,5,2/C,6,3/C,7,4/,8,",
        BOTH,
        [({"stress_batch": "lot"}, "4 5 6 7 8")],
    ),
    (
        "a,b,c/1,11,21/2,12,22/3,13,23",
        {"strength": "a,b,c"},
        [({"strength_columns": "batches"}, None), ({"strength_columns": "components"}, None)],
    ),
    (MODES, {}, [({"mode": "mode"}, "4 5 6 9+")]),
    ("strength/4/5", {"by": "strength"}, [({"by": None}, "4 5")]),
    ("strength/4/5", {"resolution": "0,5"}, [({"resolution": 1}, "3.5..4.5 4.5..5.5")]),
    ("a,a count,b/4,2,5", {"strength": "a,b"}, [({"count": "none"}, "4 5")]),
    ("strength,rig/4,01/5,02", {"covariates": "rig"}, [({"covariates": "category(rig)"}, "4 5")]),
]


def attempt(texts, options):
    """The data or None, and the error, or else the warnings, or else the notes."""
    texts = texts if isinstance(texts, tuple) else (texts,)
    contents = (text if isinstance(text, bytes) else text.encode() for text in texts)
    files = [io.BytesIO(own if own[:2] == b"PK" else own.replace(b"/", b"\n")) for own in contents]
    try:
        with warnings.catch_warnings(action="ignore", category=ss.SsjaxWarning):
            data = ss.read(*files, **{"only": "strength"} | options)
    except ss.InputError as error:
        return None, str(error)
    return data, " ".join(data.warnings or data.notes)


def flag_of(keyword):
    names = {"header": "no_header", "covariates": "covariate"}
    return "--" + names.get(keyword, keyword).replace("_", "-")


def written(sample):
    units = as_sample(sample, "strength").repeated()
    forms = {(False, True): "{0:g}+", (True, False): "<{1:g}", (False, False): "{0:g}..{1:g}"}
    return " ".join(
        f"{a:g}" if a == b else forms[a == -np.inf, b == np.inf].format(a, b)
        for a, b in zip(units.low, units.high, strict=True)
    )


@pytest.mark.parametrize(("texts", "options", "remedies"), CASES, ids=range(len(CASES)))
def test_following_a_remedy_settles_the_matter(texts, options, remedies):
    _, message = attempt(texts, options)
    for remedy, strengths in remedies:
        assert flag_of(next(iter(remedy))) in FLAG.findall(message), message
        followed = {
            key: value
            for key, value in (options | remedy).items()
            if key not in remedy or value is not None
        }
        data, said = attempt(texts, followed)
        assert data is not None and not data.warnings, (remedy, said)
        assert strengths in (None, written(data.strength))


def test_no_option_that_a_message_names_goes_untried():
    named = set()
    for path in Path(ss.__file__).with_name("io").joinpath("reading").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                named |= set(re.findall(rf"{FLAG.pattern}(?![a-z-])", node.value))
    tried = {
        flag_of(key) for _, own, remedies in CASES for each, _ in remedies for key in own | each
    }
    assert named <= tried
