"""Compiled code on disk: it is found again, and is never stale."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracles import compilations

import ssjax as ss
from ssjax.numerics import compiling, executable_cache
from ssjax.studies import executables

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the folder is set the Linux way")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    compiling.supported(*compiling.UNOPTIMISED)
    return tmp_path / "ssjax" / "functions"


def anew(call):
    """The result as a new process would find it, and how many programs that compiled."""
    compiling._remembered.cache_clear()
    with compilations("backend_compile") as seen:
        return float(call()), len(seen)


def scaled(factor):
    return lambda: compiling.compiled()(lambda x: factor * x)(np.float64(2))


def test_code_is_found_again_and_an_edited_closure_is_not(folder):
    settings = dict(jax.config.values)
    assert [anew(scaled(factor)) for factor in (3, 3, 4, 3)] == [(6, 1), (6, 0), (8, 1), (6, 0)]
    assert dict(jax.config.values) == settings


def test_a_closed_over_array_is_part_of_the_key(folder):
    def total(weights):
        return lambda: compiling.compiled()(lambda x: (x * weights).sum())(np.float64(1))

    assert [anew(total(np.full(2000, each)))[0] for each in (1.0, 2.0)] == [2000, 4000]


def test_programs_that_differ_only_in_what_they_leave_unused_do_not_share_code(folder):
    double = compiling.compiled(1)(lambda index, *values: 2 * values[index])
    one, five = np.float64(1), np.float64(5)
    assert [float(double(index, one, five)) for index in (0, 1)] == [2, 10]
    assert [float(double(0, one, np.zeros(size))) for size in (2, 3)] == [2, 2]


def test_an_edited_formula_of_the_same_name_gets_its_own_code(folder):
    def reliability(powers):
        def cdf(x, rate):
            return -jnp.expm1(-rate * x ** jnp.asarray(powers).sum())

        family = ss.Family.from_cdf("mine", cdf, {"rate": "positive"}, "positive")
        model = ss.Model(family, "exponential")
        return lambda: model.reliability({"strength.rate": 1.0, "stress.scale": 1.0})

    # A long array is printed with its middle left out.
    first, second = np.zeros((2, 2000))
    first[1000], second[1000] = 1, 2
    assert anew(reliability(first))[0] == pytest.approx(0.5)
    assert anew(reliability(second))[0] == pytest.approx(0.5456413607650)
    assert anew(reliability(first)) == (pytest.approx(0.5), 0)


def test_a_fit_and_a_study_are_found_again_without_tracing(folder, monkeypatch):
    def results():
        compiling._remembered.cache_clear()
        executables._remembered.cache_clear()
        fit = ss.estimate([9.1, 7.4, 12.0], [4.2, 6.9, 8.0], "exponential")
        return fit.reliability, ss.simulate(fit.model, fit.params, 5, 100, seed=0).mean

    first = results()
    monkeypatch.delattr(compiling.Executable, "_lower")
    assert results() == first


def test_other_flags_get_other_code(folder, monkeypatch):
    anew(scaled(5))
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true")
    assert anew(scaled(5)) == (10, 1)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + b"?" + b[100:]]
)
def test_a_damaged_file_is_replaced(folder, damage):
    anew(scaled(6))
    for path in folder.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [anew(scaled(6)), anew(scaled(6))] == [(12, 1), (12, 0)]


def test_a_folder_that_cannot_be_made_or_written_costs_only_time(folder, monkeypatch):
    folder.parent.write_text("a file")
    assert anew(scaled(7)) == (14, 1)
    folder.parent.unlink()

    def refuse(path):
        raise PermissionError

    monkeypatch.setattr(executable_cache, "replacing", refuse)
    assert [anew(scaled(7)), anew(scaled(7))] == [(14, 1), (14, 1)]


def test_it_can_be_turned_off_and_is_not_shared_with_other_users(folder, monkeypatch):
    monkeypatch.setenv("SSJAX_CACHE", "0")
    assert anew(scaled(8)) == (16, 1) and not folder.exists()
    monkeypatch.delenv("SSJAX_CACHE")
    folder.mkdir(parents=True)
    folder.parent.chmod(0o777)
    assert anew(scaled(8)) == (16, 1) and not list(folder.iterdir())


def test_the_files_used_least_lately_are_deleted(folder, monkeypatch):
    anew(scaled(2))
    (first,) = folder.iterdir()
    monkeypatch.setattr(executable_cache, "MOST_BYTES", 2.5 * first.stat().st_size)
    anew(scaled(9))
    for path in folder.iterdir():
        os.utime(path, (1, 1))
    anew(scaled(2))
    anew(scaled(11))
    assert [anew(scaled(factor))[1] for factor in (2, 11, 9)] == [0, 0, 1]


SCRIPT = """
import ssjax as ss
params = {"strength.scale": 3, "stress.scale": 2}
print(ss.simulate(ss.Model("exponential"), params, 20, 500, seed=0).mean)
"""


@pytest.mark.long
def test_two_processes_fill_one_folder_at_once(folder):
    command = [sys.executable, "-c", SCRIPT]
    both = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    (printed,) = {each.communicate()[0] for each in both}
    files = sorted(folder.iterdir())
    assert subprocess.check_output(command, text=True) == printed != ""
    assert sorted(folder.iterdir()) == files != []
