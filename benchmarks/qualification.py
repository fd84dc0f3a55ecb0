"""How often the handbook's B-basis value and the bound for competing modes hold, and `--by`'s time.

python benchmarks/qualification.py [handbook] [modes] [groups]
"""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from timing import figure, print_machine, print_table, side_by_side

import ssjax as ss

SAMPLES, REPLICATES = 1000, 4000
POPULATIONS = {"normal": stats.norm(100, 5), "Weibull": stats.weibull_min(24, scale=102)}
DESIGNS = (3, 6), (5, 11)
# Each mode's Weibull shape and scale, and the life at which the test stops.
MODES = {
    "Shapes 1.3 and 3.8, a quarter run out": ([(1.3, 1000), (3.8, 830)], 750),
    "Shapes 8 and 15, all fail": ([(8, 520), (15, 480)], np.inf),
    "Shapes 2, 4 and 8, all fail": ([(2, 900), (4, 700), (8, 640)], np.inf),
}


def handbook_rows() -> Iterator[list[str]]:
    for name, law in POPULATIONS.items():
        for correlation in (0.0, 0.3):
            cells = []
            for batches, size in DESIGNS:
                random, labels = np.random.default_rng(0), np.repeat(np.arange(batches), size)
                scores = correlation**0.5 * random.normal(size=(SAMPLES, batches))[:, labels]
                scores += (1 - correlation) ** 0.5 * random.normal(size=scores.shape)
                limits = [
                    ss.tolerance_limit(ss.batched(x, labels), method="cmh17")
                    for x in law.ppf(stats.norm.cdf(scores))
                ]
                cells.append(f"{100 * np.mean(np.array(limits) <= law.ppf(0.1)):.1f}")
            yield [name, f"{correlation:g}", *cells]


def mode_rows() -> Iterator[list[str]]:
    """Each sample is drawn here, and goes through `ss.estimate` as a user's would."""
    for name, (modes, stop) in MODES.items():
        shapes, scales = np.array(modes).T
        grid = np.geomspace(1, 1000, 100_000)
        hazards = ((grid[:, None] / scales) ** shapes).sum(1)
        load, cells, refused = float(np.interp(-np.log(0.99), hazards, grid)), [], []
        for n in (30, 80):
            drawn = np.random.default_rng(0).weibull(shapes, (REPLICATES, n, len(modes))) * scales
            held = []
            for lives in drawn:
                least = lives.min(1)
                sample = ss.right_censored(np.minimum(least, stop), least > stop)
                try:
                    sample = ss.with_modes(sample, lives.argmin(1))
                    fit = ss.estimate(sample, load, "weibull", independent=True)
                    held.append(fit.interval(side="lower").low <= 0.99)
                except (ss.InputError, ss.FitError):
                    continue
            cells.append(f"{100 * np.mean(held):.1f}")
            refused.append(str(REPLICATES - len(held)))
        yield [name, *cells, " / ".join(refused)]


def group_rows() -> Iterator[list[str]]:
    random, program = np.random.default_rng(0), Path(sys.executable).with_name("ssjax")
    rows = [f"g{k // 18},{k % 3},{random.normal(100, 5):.2f}" for k in range(9 * 18)]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "lab.csv")).write_text("\n".join(["test,batch,strength", *rows]))
        for flags in ("", "--method cmh17", "--model normal", "--model weibull --batch none"):
            command = [program, "limit", path, *flags.split()]
            runs = [
                partial(subprocess.run, command + more, check=True, capture_output=True)
                for more in (["--where", "test=g0"], ["--by", "test"])
            ]
            one, nine = side_by_side(*runs, rounds=3)
            yield [f"`{flags}`" if flags else "None", figure(one), figure(nine), figure(nine / one)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ss.SsjaxWarning)
    print_machine()
    tables = {
        "handbook": (
            ["Population", "Correlation in a batch", "3 batches of 6", "5 of 11"],
            handbook_rows,
        ),
        "modes": (["Modes", "n = 30", "n = 80", "Refused"], mode_rows),
        "groups": (["Flags", "One group, s", "Nine, s", "Ratio"], group_rows),
    }
    for header, rows in (tables[name] for name in sys.argv[1:] or tables):
        print_table(header, rows())
