"""The arguments and flags that several commands share."""

from typing import Annotated

import typer
from typer.models import OptionInfo

from ssjax.registry import method_names

# A flag with no panel is one that most runs need, and comes first in the help.
_MODEL, INTERVAL, OUTPUT = "Model", "Interval", "More output"


def option(panel: str | None, metavar: str, text: str) -> OptionInfo:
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
Report = Annotated[Text, typer.Option(metavar="OUT.html", help="Also write a report with plots.")]
Title = Annotated[Text, option(OUTPUT, "TEXT", "The report's heading.")]
Field = Annotated[
    list[str] | None,
    option(OUTPUT, "NAME=TEXT", 'A line for the report, as in "Part=A-113". May be repeated.'),
]
Out = Annotated[Text, option(OUTPUT, "OUT.csv", "Also write the table of results.")]
By = Annotated[
    list[str] | None,
    option(None, "COLUMNS", "A result for each group of rows, as in test,condition."),
]
Method = Annotated[str, option(INTERVAL, "NAME", f"One of {', '.join(method_names())}.")]
Level = Annotated[float, option(INTERVAL, "LEVEL", "The confidence level.")]
Seed = Annotated[int, option(INTERVAL, "SEED", "For the tests of fit and any other simulation.")]

Families = Annotated[
    Text,
    option(
        _MODEL, "NAMES", "Candidates to compare, or to take the tails from, as in weibull,normal."
    ),
]
FamilyFiles = Annotated[
    list[str] | None,
    option(_MODEL, "FILE.py", "Run this file, so that its families can be named. May be repeated."),
]
Paired = Annotated[bool, flag(_MODEL, "--paired", "Each strength met the stress in its row.")]
Independent = Annotated[
    bool, flag(_MODEL, "--independent", "Do not look for serial correlation in the rows' order.")
]
Dependence = Annotated[
    Text, option(_MODEL, "COPULA", "gaussian, clayton, frank or gumbel. Implies --paired.")
]
StrengthDist = Annotated[
    Text, option(_MODEL, "CALL", 'A known strength, as in "weibull(shape=3, scale=250)".')
]
StressDist = Annotated[
    Text, option(_MODEL, "CALL", 'A known stress, as in "normal(loc=0, scale=1)".')
]
StrengthValue = Annotated[float | None, option(_MODEL, "NUMBER", "A strength that is one number.")]
StressValue = Annotated[
    float | None, option(None, "NUMBER", "A stress that is one number, such as a specified load.")
]
System = Annotated[
    Text,
    option(
        _MODEL,
        "CALL",
        'What must survive, as in "k_out_of_n(2, 3)", "weakest_link(40)" or "proof_tested(300)".',
    ),
]
Fix = Annotated[
    list[str] | None,
    option(_MODEL, "NAME=VALUE", "A known parameter, as in stress.loc=0. May be repeated."),
]
Shared = Annotated[list[str] | None, option(_MODEL, "NAME", "A parameter common to both sides.")]
