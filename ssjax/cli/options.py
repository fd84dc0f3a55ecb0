"""The arguments and flags that several commands share."""

from typing import Annotated

import typer
from typer.models import OptionInfo

_READING, _MODEL = "Reading the file", "Model"
_LIFE_DATA, _SAMPLING = "Censoring, counts and bins", "Sampling schemes and summaries"


def option(panel: str, metavar: str, text: str) -> OptionInfo:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel)


def flag(panel: str | None, name: str, text: str) -> OptionInfo:
    return typer.Option(name, help=text, rich_help_panel=panel)


Text = str | None
File = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, text or a workbook; - for standard input.")
]
OptionalFile = Annotated[
    Text,
    typer.Argument(
        metavar="FILE",
        help="CSV, text or a workbook; - for standard input. Not needed for summaries.",
    ),
]
StressFile = Annotated[
    Text, typer.Argument(metavar="STRESS_FILE", help="The stresses, if they have their own file.")
]
Json = Annotated[bool, flag(None, "--json", "Print JSON and nothing else.")]
Seed = Annotated[int, typer.Option(help="For the tests of fit and any other simulation.")]

Families = Annotated[
    Text, option(_MODEL, "NAMES", "The candidates, as in weibull,normal,gamma. Default: all.")
]
FamilyFiles = Annotated[
    list[str] | None,
    option(_MODEL, "FILE.py", "Run this file, so that its families can be named. May be repeated."),
]
Paired = Annotated[bool, flag(_MODEL, "--paired", "Each strength met the stress in its row.")]
Dependence = Annotated[
    Text, option(_MODEL, "COPULA", "gaussian, clayton, frank or gumbel. Implies --paired.")
]
StrengthDist = Annotated[
    Text, option(_MODEL, "CALL", 'A known strength, as in "weibull(shape=3, scale=250)".')
]
StressDist = Annotated[
    Text, option(_MODEL, "CALL", 'A known stress, as in "normal(loc=0, scale=1)".')
]
System = Annotated[
    Text, option(_MODEL, "CALL", 'Several components or loads, as in "k_out_of_n(2, 3)".')
]
Fix = Annotated[
    list[str] | None,
    option(_MODEL, "NAME=VALUE", "A known parameter, as in stress.loc=0. May be repeated."),
]
Shared = Annotated[list[str] | None, option(_MODEL, "NAME", "A parameter common to both sides.")]

Strength = Annotated[Text, option(_READING, "NAME", "The strengths' column or group.")]
Stress = Annotated[Text, option(_READING, "NAME", "The stresses' column or group.")]
Group = Annotated[Text, option(_READING, "NAME", "A long table's column of groups.")]
Value = Annotated[Text, option(_READING, "NAME", "A long table's column of values.")]
Pair = Annotated[Text, option(_READING, "NAME", "The column that identifies pairs.")]
IgnoreColumn = Annotated[
    list[str] | None, option(_READING, "NAME", "A column not to use or warn of. May be repeated.")
]
Decimal = Annotated[Text, option(_READING, "MARK", "point or comma.")]
Delimiter = Annotated[
    Text, option(_READING, "MARK", "comma, semicolon, tab, space, pipe or a character.")
]
Encoding = Annotated[Text, option(_READING, "NAME", "The text's encoding, such as cp1251.")]
Sheet = Annotated[Text, option(_READING, "NAME", "A workbook's sheet, by name or number.")]
StressSheet = Annotated[Text, option(_READING, "NAME", "The stresses' own sheet.")]
NoHeader = Annotated[bool, flag(_READING, "--no-header", "Columns are called 1, 2 and so on.")]
IgnoreUnits = Annotated[bool, flag(_READING, "--ignore-units", "Accept units that differ.")]

Censored = Annotated[Text, option(_LIFE_DATA, "NAME", "The censoring column, or none.")]
StrengthCensored = Annotated[Text, option(_LIFE_DATA, "NAME", "The strengths' censoring column.")]
StressCensored = Annotated[Text, option(_LIFE_DATA, "NAME", "The stresses' censoring column.")]
CensoredValue = Annotated[Text, option(_LIFE_DATA, "CODE", "The code that means censored.")]
CensoredDirection = Annotated[
    Text, option(_LIFE_DATA, "WAY", "right for survivors, left for non-detects, or right,left.")
]
Count = Annotated[Text, option(_LIFE_DATA, "NAME", "The column of units in each row, or none.")]
StrengthCount = Annotated[Text, option(_LIFE_DATA, "NAME", "The strengths' column of counts.")]
StressCount = Annotated[Text, option(_LIFE_DATA, "NAME", "The stresses' column of counts.")]
Low = Annotated[Text, option(_LIFE_DATA, "NAME", "The column of the bins' lower limits.")]
High = Annotated[Text, option(_LIFE_DATA, "NAME", "The column of the bins' upper limits.")]
StrengthLow = Annotated[Text, option(_LIFE_DATA, "NAME", "The strengths' lower limits.")]
StrengthHigh = Annotated[Text, option(_LIFE_DATA, "NAME", "The strengths' upper limits.")]
StressLow = Annotated[Text, option(_LIFE_DATA, "NAME", "The stresses' lower limits.")]
StressHigh = Annotated[Text, option(_LIFE_DATA, "NAME", "The stresses' upper limits.")]

Removed = Annotated[
    Text, option(_SAMPLING, "NAME", "The column of survivors withdrawn at each failure, or none.")
]
StrengthRemoved = Annotated[Text, option(_SAMPLING, "NAME", "The strengths' column of removals.")]
StressRemoved = Annotated[Text, option(_SAMPLING, "NAME", "The stresses' column of removals.")]
GroupSize = Annotated[
    Text, option(_SAMPLING, "SIZE", "Units in a group tested to its first failure, as in 3 or 3,1.")
]
Rank = Annotated[Text, option(_SAMPLING, "NAME", "The column of ranks in ranked sets, or none.")]
StrengthRank = Annotated[Text, option(_SAMPLING, "NAME", "The strengths' column of ranks.")]
StressRank = Annotated[Text, option(_SAMPLING, "NAME", "The stresses' column of ranks.")]
SetSize = Annotated[Text, option(_SAMPLING, "SIZE", "Units in a ranked set, as in 4 or 4,none.")]
Records = Annotated[
    Text, option(_SAMPLING, "KIND", "The values are records: upper, lower, or as in none,upper.")
]
StrengthTruncated = Annotated[
    Text,
    option(
        _SAMPLING,
        "LOW,HIGH",
        "Only such strengths could be recorded. Each is a number or a column, as in 300,inf or, "
        "for delayed entry, entry,inf.",
    ),
]
StressTruncated = Annotated[
    Text, option(_SAMPLING, "LOW,HIGH", "The same for the stresses, as in 22,inf.")
]
StrengthSummary = Annotated[
    Text, option(_SAMPLING, "SUMMARY", "Normal strengths, as in mean=500,sd=30,n=20.")
]
StressSummary = Annotated[
    Text, option(_SAMPLING, "SUMMARY", "Normal stresses, as in mean=350,sd=40,n=12.")
]
