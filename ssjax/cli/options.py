"""The arguments and flags that `estimate` and `compare` share."""

from typing import Annotated, Any

import typer

_READING, _MODEL = "Reading the file", "Model"


def _option(panel: str, text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _flag(panel: str | None, name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel=panel)


Text = str | None
File = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, text or a workbook; - for standard input.")
]
StressFile = Annotated[
    Text, typer.Argument(metavar="STRESS_FILE", help="The stresses, if they have their own file.")
]
Json = Annotated[bool, _flag(None, "--json", "Print JSON and nothing else.")]
Seed = Annotated[int, typer.Option(help="For the tests of fit and any other simulation.")]

Families = Annotated[
    Text, _option(_MODEL, "The candidates, as in weibull,normal,gamma. Default: all.", "NAMES")
]
Paired = Annotated[bool, _flag(_MODEL, "--paired", "Each strength met the stress in its row.")]
Dependence = Annotated[
    Text, _option(_MODEL, "gaussian, clayton, frank or gumbel. Implies --paired.", "COPULA")
]
StrengthDist = Annotated[
    Text, _option(_MODEL, 'A known strength, as in "weibull(shape=3, scale=250)".', "CALL")
]
StressDist = Annotated[
    Text, _option(_MODEL, 'A known stress, as in "normal(loc=0, scale=1)".', "CALL")
]
System = Annotated[
    Text, _option(_MODEL, 'Several components or loads, as in "k_out_of_n(2, 3)".', "CALL")
]

Strength = Annotated[Text, _option(_READING, "The strengths' column or group.", "NAME")]
Stress = Annotated[Text, _option(_READING, "The stresses' column or group.", "NAME")]
Group = Annotated[Text, _option(_READING, "A long table's column of groups.", "NAME")]
Value = Annotated[Text, _option(_READING, "A long table's column of values.", "NAME")]
Pair = Annotated[Text, _option(_READING, "The column that identifies pairs.", "NAME")]
Censored = Annotated[Text, _option(_READING, "The censoring column, or none.", "NAME")]
StrengthCensored = Annotated[Text, _option(_READING, "The strengths' censoring column.", "NAME")]
StressCensored = Annotated[Text, _option(_READING, "The stresses' censoring column.", "NAME")]
CensoredValue = Annotated[Text, _option(_READING, "The code that means censored.", "CODE")]
Decimal = Annotated[Text, _option(_READING, "point or comma.", "MARK")]
Delimiter = Annotated[
    Text, _option(_READING, "comma, semicolon, tab, space, pipe or a character.", "MARK")
]
Encoding = Annotated[Text, _option(_READING, "The text's encoding, such as cp1251.", "NAME")]
Sheet = Annotated[Text, _option(_READING, "A workbook's sheet, by name or number.", "NAME")]
StressSheet = Annotated[Text, _option(_READING, "The stresses' own sheet.", "NAME")]
NoHeader = Annotated[bool, _flag(_READING, "--no-header", "Columns are called 1, 2 and so on.")]
IgnoreUnits = Annotated[bool, _flag(_READING, "--ignore-units", "Accept units that differ.")]
