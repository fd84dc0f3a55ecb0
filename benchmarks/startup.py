"""`ssjax estimate` as a whole process, beside importing JAX and TFP's distributions.

python benchmarks/startup.py [--rounds 5] [FILE]

With no model it reads FILE, or else Gehan's data, one side of which is censored.
"""

import argparse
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
ESTIMATE = ["-m", "ssjax", "estimate"]
WEIBULL = [*ESTIMATE, str(ss.datasets.path("air_conditioning")), "--model", "weibull"]
TARGETS = {
    "Importing JAX and TFP": "",
    "Weibull, first run": 3,
    "Weibull, later runs": 1.5,
    "No model, first run": 3,
    "No model, later runs": 1.5,
}


def with_an_empty_cache(*commands: list[str]) -> list[float]:
    with tempfile.TemporaryDirectory() as home:
        environment = os.environ | {"XDG_CACHE_HOME": home, "SSJAX_CACHE": "1"}
        run = partial(subprocess.run, env=environment, check=True, capture_output=True)
        return [seconds(partial(run, [sys.executable, *command])) for command in commands]


def one_round(file: str) -> list[float]:
    no_model = [*ESTIMATE, file]
    named = with_an_empty_cache(["-c", IMPORT], WEIBULL, WEIBULL)
    return named + with_an_empty_cache(no_model, no_model)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", default=str(ss.datasets.path("gehan")))
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    print_machine()
    times = np.median([one_round(arguments.file) for _ in range(arguments.rounds)], axis=0)
    table = (
        [name, figure(time), figure(time / times[0]), target]
        for (name, target), time in zip(TARGETS.items(), times, strict=True)
    )
    print_table(["Process", "Seconds", "Ratio", "Target"], table)
