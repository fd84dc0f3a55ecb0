"""Programs that follow the released manual keep working, to the accuracy that it states."""

import math

import interface
import pytest
from oracles import reference

RELEASED = reference("release_0.2.0")
# Defaults that set only how finely a result is computed. `test_numbers` holds the results.
FINENESS = {("Bayes", "points")}
# Released numbers that were wrong, with their closed forms: here R (1 - R) √(1/7 + 1/10).
CORRECTED = {"study delta_sd": 0.75 * 0.25 * math.sqrt(1 / 7 + 1 / 10)}


def lost(released, now):
    missing = {name: sorted(set(each) - set(now[name])) for name, each in released.items()}
    return {name: each for name, each in missing.items() if each}


def test_names():
    assert set(RELEASED["names"]) - set(interface.names()) == set()


def test_arguments():
    now = interface.signatures()
    for function, released in RELEASED["signatures"].items():
        current = {name: (kind, default) for name, kind, default in now[function]}
        by_position = [name for name, kind, _ in released if kind == "POSITIONAL_OR_KEYWORD"]
        assert list(current)[: len(by_position)] == by_position, function
        for name, kind, default in released:
            kind_now, default_now = current.pop(name)
            assert kind_now == kind, (function, name)
            assert default in (None, default_now) or (function, name) in FINENESS, (function, name)
        assert all(default is not None for _, default in current.values()), function


def test_flags():
    assert lost(RELEASED["flags"], interface.flags()) == {}


@pytest.mark.long
def test_json_keys():
    assert lost(RELEASED["json_keys"], interface.json_keys()) == {}


@pytest.mark.long
def test_numbers():
    now = interface.numbers()
    for name, (released, error) in RELEASED["numbers"].items():
        right = CORRECTED.get(name, released)
        assert now[name][0] == pytest.approx(right, abs=math.hypot(error, now[name][1])), name
