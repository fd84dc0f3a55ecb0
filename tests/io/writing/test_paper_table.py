import re
import shutil
import subprocess

import pandas as pd
import pytest

import ssjax as ss
from ssjax.io.writing.latex import escaped
from ssjax.io.writing.paper_table import rounded

TABLE = pd.DataFrame(
    {
        "estimator": ["least_squares", r"[a]|b & 50% \x"],
        "n": [10, 10],
        "strength.scale": [2.0, 2.0],
        "reliability": [0.75, 0.75],
        "failure_probability": [0.25, 0.25],
        "bias": [-0.012345, 2.46e-9],
        "bias_se": [0.00052, 3e-10],
        "rmse": [0.1, 0.2],
        "rmse_se": [0.001, 0.02],
        "failures": [0, 3],
    }
)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.123456, 0.0032, "0.123"),
        (0.123456, 0.0097, "0.12"),
        (-0.0001, 0.004, "0.000"),
        (1234.5, 27, "1230"),
        (3.14159e-12, 2e-14, "3.14e-12"),
        (1e-12, 3e-9, "0"),
        (100.0, 0.0, "100"),
        (float("nan"), 0.1, "n/a"),
    ],
)
def test_figures_end_where_their_error_begins(value, error, text):
    assert rounded(value, error) == text


def test_latex():
    lines = ss.paper_table(TABLE, "latex").splitlines()
    assert lines[2] == r"estimator & n & R & Bias & MSE & Failed \\"
    assert lines[4] == r"least\_squares & $10$ & $0.75$ & $-0.0123$ & $0.0100$ & $0$ \\"
    assert lines[5].startswith(r"{[}a]\textbar{}b \& 50\% \textbackslash{}x & ")
    assert r"$2.5 \times 10^{-9}$" in lines[5]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("stress.λ", r"stress.$\lambda$"),
        ("≠", r"$\neq$"),
        ("µΩ", r"$\mu$$\Omega$"),
        ("θ̂≤β₁", r"$\hat{\theta}$$\leq$$\beta$$_{\mbox{\scriptsize 1}}$"),
        ("Fréchet, Größe", r"Fr\'{e}chet, Gr\"{o}\ss{}e"),
        ("強＄", r"{[}U+5F37]\$"),
    ],
)
def test_other_characters_become_commands(text, expected):
    assert escaped(text) == expected


def measured(*names):
    return {key: value for name in names for key, value in [(name, 0.9512), (f"{name}_se", 2e-3)]}


INTERVALS = measured(
    *(f"{what}_{name}" for name in ("wald", "bootstrap_t") for what in ("coverage", "length"))
)
WIDE = {
    "two intervals": TABLE.drop(columns="estimator").assign(**INTERVALS),
    "a long name": TABLE.assign(
        estimator=["weighted_least_squares", f"bayes({'λ=Gamma(2.0, 1.0); ' * 4}{'W' * 30})"],
        **INTERVALS,
        **measured("bias_strength.λ₁", "mse_strength.λ₁", "coverage_strength.λ₁"),
    ),
    "many settings": pd.concat(
        [pd.DataFrame({f"stress.{x}": [1e-7, 2.125] for x in "αβγ強éą°²≠"}), TABLE], axis=1
    ),
}


@pytest.mark.parametrize("name", WIDE)
def test_a_wide_table_is_split_and_keeps_every_figure(name):
    text = ss.paper_table(WIDE[name], "latex")
    figures = re.findall(r"(?<=\| )-?[\d.]+(?= \|)", ss.paper_table(WIDE[name]))
    assert text.isascii() and r"\medskip" in text
    assert {f"${figure}$" for figure in figures} <= set(text.split())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_sets_every_table_within_the_page(tmp_path):
    tables = "\n\\bigskip\n".join(
        ss.paper_table(table, "latex") for table in (TABLE, *WIDE.values())
    )
    letters = "\n\n".join(
        escaped(chr(code)) for code in [*range(32, 0x400), *range(0x2000, 0x2300)]
    )
    page = rf"\documentclass{{article}}\begin{{document}}{tables}\newpage {letters}\end{{document}}"
    (tmp_path / "page.tex").write_text(page)
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "page.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, input="")
    assert log.returncode == 0 and r"Overfull \hbox" not in log.stdout, log.stdout


def test_markdown():
    row = ss.paper_table(TABLE).splitlines()[3]
    assert row == r"| \[a\]\|b \& 50% \\x | 10 | 0.75 | 2.5e-09 | 0.040 | 3 |"
    with pytest.raises(ss.InputError, match="result of ss"):
        ss.paper_table(TABLE[["n"]])
