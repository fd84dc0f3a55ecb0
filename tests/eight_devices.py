"""Run on eight simulated devices by the rules for accelerators, and print what each was given."""

import json
import sys

import jax

import ssjax as ss
from ssjax.studies import executables, hardware

STANDARD = {"stress.loc": 0, "stress.scale": 1}
EXPONENTIAL, WEIBULL = ss.Model("exponential"), ss.Model("weibull")
STANDBY = ss.Model("normal", fixed=STANDARD, system=ss.systems.standby(3))
GAMMA = ss.Model("gamma", fixed={"strength.scale": 1, "stress.scale": 1})
PAIRED = ss.Model("normal", dependence="gaussian")
# The model, its parameters, n and the intervals. The last R is too near 1 for a fixed rule.
STUDIES = {
    "exponential": (EXPONENTIAL, (3, 2), 500, []),
    "normal_standby": (STANDBY, (1, 2), 5000, []),
    "gamma": (GAMMA, (2.5, 1.5), 5000, []),
    "paired_normal": (PAIRED, (1, 2, 0, 1, 0.5), 50, ["anr", "and", "app"]),
    "weibull": (WEIBULL, (3, 1.6, 2, 1), 50, ["logit"]),
    "adaptive": (WEIBULL, (40, 1000, 2, 1), 50, ["logit"]),
}


def share_above(x, y):
    return (x[:, None] > y).mean()


def around_the_share(x, y, level, key):
    return share_above(x, y) - level / 4, share_above(x, y) + level / 4


def small_sweeps():
    """One large setting, many small ones, and one with the user's own functions."""
    params, options = {"strength.scale": 3, "stress.scale": 2}, {"seed": 1, "intervals": ["exact"]}
    grids = [({"n": [9]}, 100_000), ({"n": [5, 9], "stress.scale": range(1, 21)}, 300)]
    tables = [ss.sweep(EXPONENTIAL, params, *each, **options) for each in grids]
    options = {"seed": 1, "estimator": share_above, "intervals": [around_the_share]}
    tables.append(ss.sweep(EXPONENTIAL, params, {"n": [9]}, 3000, **options))
    return [table.select_dtypes("number").values.tolist() for table in tables]


def shares():
    """The replicates that each device is given in each call."""
    calls, call = [], executables.StudyCode.__call__

    def watched(self, arguments, kept):
        *_, counts = arguments
        calls.append(counts.reshape(jax.device_count(), -1).sum(1).tolist())
        return call(self, arguments, kept)

    executables.StudyCode.__call__ = watched
    return {"tables": small_sweeps(), "calls": calls}


class Planned(Exception):
    pass


def plans():
    """The memory planned for ten million replicates of each study, which are not run."""
    found, call = {}, executables.StudyCode.__call__

    def watched(self, arguments, kept):
        if kept:
            assert self.batching.at_once <= 256
            return call(self, arguments, kept)
        raise Planned(executables.planned_memory(self.code), self.batching.at_once)

    executables.StudyCode.__call__ = watched
    for name, (model, values, n, intervals) in STUDIES.items():
        params = dict(zip(model.names, values, strict=True))
        try:
            ss.simulate(model, params, n, 10**7, seed=0, sampling="raw", intervals=intervals)
        except Planned as planned:
            found[name] = planned.args
    return found


if __name__ == "__main__":
    pretended = hardware.available()._replace(accelerator=True, memory=hardware.MEMORY_BUDGET)
    hardware.available = lambda: pretended
    print(json.dumps({"shares": shares, "plans": plans}[sys.argv[1]]()))
