"""`ssjax reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from ssjax.cli.progress import progress_bar
from ssjax.text import printable

_STYLES = {
    r"(?m) ok(?= {2}|$)": "green",
    r"\[\d+\]": "yellow",
    r"(?m)(?<=\d )NO\b|^NO\b": "bold red",
    r"(?m)^Table \S+\. .*": "bold",
}


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(
            metavar="[PAPER]",
            help="patowary2015, patowary2012, barbiero, or a table such as 3.2. All if left out.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the tables as CSV and the figures as PNG here."),
    ] = None,
    replicates: Annotated[
        int | None,
        typer.Option(
            metavar="K", help="Replicates a study. By default 100,000, or 1,000 for gamma tables."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The seed of the simulations.")] = 0,
) -> None:
    """Recompute the three papers' tables and figures, beside the printed values.

    Each cell agrees, is a known misprint, or disagrees. If any disagrees, the exit status is 1.
    """
    from rich.console import Console
    from rich.text import Text

    from ssjax import papers

    console = Console()
    with progress_bar("Running the papers' studies") as advance:
        result = papers.reproduce(
            paper, replicates=replicates, seed=seed, out=out, progress=advance
        )
        text = Text(result.text(width=min(max(console.width, 60), 100)))
    for pattern, style in _STYLES.items():
        text.highlight_regex(pattern, style)
    console.print(text, soft_wrap=True)

    total, wrong = sum(result.counts.values()), result.counts["disagrees"]
    if wrong:
        print(f"\n{wrong} of {total} cells disagree{'s' * (wrong == 1)}: see the marks NO above.")
    else:
        print(f"\nAll {total} cells agree or are known misprints.")
    if out is None:
        print("Add --out DIR to save the tables as CSV and the figures as PNG.")
    else:
        print(f"Saved in {printable(out)}")
    if wrong:
        raise typer.Exit(1)
