"""Work is sized to the devices and their memory, and results do not depend on how."""

import json
import os
import subprocess
import sys

import eight_devices
import jax
import numpy as np
import pytest

import ssjax as ss
from ssjax.studies import executables, hardware

MODEL, PARAMS = ss.Model("exponential"), {"strength.scale": 3, "stress.scale": 2}


def on_eight_devices(task):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "8", "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, eight_devices.__file__, task]
    return json.loads(subprocess.check_output(command, env=environment))


def test_all_eight_devices_are_given_work():
    found = on_eight_devices("shares")
    assert found["calls"][:2] == [[12_500] * 8, [5 * 300] * 8] and found["calls"][-1] == [375] * 8
    for table, expected in zip(found["tables"], eight_devices.small_sweeps(), strict=True):
        np.testing.assert_allclose(table, expected, rtol=1e-10, atol=1e-15)


@pytest.mark.wide
def test_planned_memory_is_within_8_gib():
    found = on_eight_devices("plans")
    assert list(found) == list(eight_devices.STUDIES)
    for memory, batch in found.values():
        assert 0 < memory <= 8 * 2**30 and batch >= 1000


def estimates(batch_size):
    options = {"seed": 0, "sampling": "raw", "keep": True, "batch_size": batch_size}
    return ss.simulate(MODEL, PARAMS, 7, 3000, **options).estimates


def fail_above(monkeypatch, most, message, error=jax.errors.JaxRuntimeError):
    """Make every call of more than `most` replicates at once fail. Returns the batches tried."""
    tried, compile_ = [], executables.StudyCode.compile

    def refuse(*arguments):
        raise error(message)

    def compile_or_refuse(self, arguments):
        tried.append(self.batching.at_once)
        if self.batching.at_once > most:
            self.code = refuse
            return refuse
        return compile_(self, arguments)

    monkeypatch.setattr(executables.StudyCode, "compile", compile_or_refuse)
    return tried


# After the first call of a function, jaxlib raises the second kind.
@pytest.mark.parametrize(("error", "size"), [(jax.errors.JaxRuntimeError, 301), (ValueError, 302)])
@pytest.mark.wide
def test_the_batch_is_halved_after_running_out_of_memory(monkeypatch, error, size):
    expected = estimates(None)
    tried = fail_above(monkeypatch, 100, "RESOURCE_EXHAUSTED: Out of memory", error)
    np.testing.assert_allclose(estimates(size), expected, rtol=1e-13)
    assert list(dict.fromkeys(tried)) == [size, 151, 76]


@pytest.mark.parametrize(
    ("batch_size", "message", "error", "reported"),
    [
        (3, "RESOURCE_EXHAUSTED", ss.InputError, "Even one replicate"),
        (5, "INTERNAL: another fault", jax.errors.JaxRuntimeError, "another fault"),
    ],
)
def test_what_halving_cannot_cure_is_reported(monkeypatch, batch_size, message, error, reported):
    fail_above(monkeypatch, 0, message)
    with pytest.raises(error, match=reported):
        estimates(batch_size)


def test_a_batch_that_the_compiler_finds_too_large_is_cut_before_it_runs(monkeypatch):
    expected, budget, planned = estimates(None), 3 * 2**20, []
    small, call = hardware.available()._replace(memory=budget), executables.StudyCode.__call__

    def watched(self, *arguments):
        planned.append((executables.planned_memory(self.code), self.batching.batch))
        return call(self, *arguments)

    monkeypatch.setattr(hardware, "available", lambda: small)
    monkeypatch.setattr(executables.StudyCode, "__call__", watched)
    np.testing.assert_allclose(estimates(2**15), expected, rtol=1e-13)
    assert planned and all(memory <= budget and batch < 2**15 for memory, batch in planned)


@pytest.mark.long
def test_rows_of_a_sweep_with_many_pilots_equal_single_studies():
    model = ss.Model("exponential", "rayleigh")
    scales, options = np.geomspace(0.3, 1e5, 260), {"seed": 2, "intervals": ["logit"]}
    table = ss.sweep(model, PARAMS, {"strength.scale": scales}, 200, n=6, **options)
    for place in (0, 100, 259):
        params = PARAMS | {"strength.scale": scales[place]}
        expected = ss.simulate(model, params, 6, 200, **options).to_dict()
        assert table.loc[place, list(expected)].to_dict() == pytest.approx(expected, rel=1e-8)
