"""A Weibull `ssjax estimate` as a whole process, beside importing JAX and TFP's distributions."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from timing import figure, print_machine, print_table, seconds

import ssjax as ss

IMPORT = (
    "import jax; from tensorflow_probability.substrates import jax as tfp; tfp.distributions.Normal"
)
ESTIMATE = [
    "-m",
    "ssjax",
    "estimate",
    str(ss.datasets.path("air_conditioning")),
    "--model",
    "weibull",
]


def one_round() -> list[float]:
    with tempfile.TemporaryDirectory() as home:
        environment = os.environ | {"XDG_CACHE_HOME": home, "SSJAX_CACHE": "1"}
        run = partial(subprocess.run, env=environment, check=True, stdout=subprocess.DEVNULL)
        commands = ["-c", IMPORT], ESTIMATE, ESTIMATE
        return [seconds(partial(run, [sys.executable, *command])) for command in commands]


if __name__ == "__main__":
    print_machine()
    times = np.median([one_round() for _ in range(5)], axis=0)
    rows = zip(
        ("Importing JAX and TFP", "First run", "Later runs"), times, ("", 3, 1.5), strict=True
    )
    table = ([name, figure(time), figure(time / times[0]), target] for name, time, target in rows)
    print_table(["Process", "Seconds", "Ratio", "Target"], table)
