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
from ssjax.compiler import compiling, executable_cache, options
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


def test_the_command_line_and_the_library_share_their_code(folder):
    with compiling.quick_start(disk_cache=True):
        assert anew(scaled(3)) == (6, 1)
    assert anew(scaled(3)) == (6, 0)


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


def test_a_fit_and_a_study_are_found_again_without_compiling(folder, monkeypatch):
    def results():
        compiling._remembered.cache_clear()
        executables._remembered.cache_clear()
        fit = ss.estimate([9.1, 7.4, 12.0], [4.2, 6.9, 8.0], "exponential")
        return fit.reliability, ss.simulate(fit.model, fit.params, 5, 100, seed=0).mean

    first = results()
    monkeypatch.delattr(compiling, "_compile")
    assert results() == first


SHAPE_AND_SCALE = {"shape": "positive", "scale": "positive"}


def weibull_cdf(x, shape, scale):
    return -jnp.expm1(-((x / scale) ** shape))


def log_logistic_cdf(x, shape, scale):
    return 1 / (1 + (x / scale) ** -shape)


def test_a_wrapper_over_each_of_two_bases(folder):
    def wrapper(cdf):
        base = ss.Family.from_cdf("base", cdf, SHAPE_AND_SCALE, "positive")
        return ss.Family("mine", lambda shape, scale: base(shape, 1000 * scale), SHAPE_AND_SCALE)

    found = [wrapper(cdf)(2, 1).cdf(2000) for cdf in (weibull_cdf, log_logistic_cdf)]
    assert found == pytest.approx([1 - np.exp(-4), 0.8], rel=1e-12)


def test_a_wrapper_with_a_parameter_renamed(folder):
    sample = [900.0, 2100.0, 3000.0]
    for name, function in [
        ("scale", lambda scale: ss.families.exponential(1000 * scale)),
        ("mean", lambda mean: ss.families.exponential(1000 * mean)),
    ]:
        fit = ss.estimate(sample, 500, ss.Family("mine", function, {name: "positive"}))
        assert fit.params[f"strength.{name}"] == pytest.approx(2, rel=1e-7)


def test_a_changed_support(folder):
    def cdf(x, shape, scale):
        return jnp.exp(-((-x / scale) ** shape))

    supports = "positive", (-np.inf, 0)
    families = (ss.Family.from_cdf("mine", cdf, SHAPE_AND_SCALE, each) for each in supports)
    assert [family(2, 1).cdf(-1) for family in families] == pytest.approx([0, np.exp(-1)])


def test_formulas_made_from_text_in_the_namespace_of_a_library(folder):
    params = {"strength.scale": 2.0, "stress.scale": 1.0}
    for constant in (0.5, 1.0):
        own = eval(f"lambda p: exp(-{constant} / p['strength.scale'])", dict(vars(jnp)))
        model = ss.Model("exponential", reliability=own)
        assert model.reliability(params) == pytest.approx(np.exp(-constant / 2), rel=1e-12)

        fgm = eval(f"lambda u, v, t: u * v + {constant} * t * u*v * (1-u) * (1-v)", dict(vars(jnp)))
        model = ss.Model("exponential", dependence=ss.Copula("mine", fgm, {"t": "unit"}))
        # With rates a and b, R is b/(a+b) + t (2b/(a+b) - 2b/(a+2b) - b/(2a+b)).
        right = 2 / 3 + constant * 0.5 * (4 / 3 - 4 / 5 - 1 / 2)
        assert model.reliability(params | {"dependence.t": 0.5}) == pytest.approx(right, rel=1e-9)


def test_the_key_has_the_options_that_are_applied(folder, monkeypatch):
    anew(scaled(13))
    safeguards = compiling.SAFEGUARDS | {"xla_cpu_enable_fast_min_max": False}
    for module in (compiling, options):
        monkeypatch.setattr(module, "SAFEGUARDS", safeguards)
    assert [anew(scaled(13)), anew(scaled(13))] == [(26, 1), (26, 0)]


@pytest.mark.parametrize("size", [1, 50, 5000])
def test_every_bit_of_a_constant_is_in_the_key(folder, size):
    def middle(constants):
        return lambda: compiling.compiled()(lambda i: jnp.asarray(constants)[i])(size // 2)

    first = np.random.default_rng(0).uniform(size=size)
    second = first.copy()
    second[size // 2] = np.nextafter(first[size // 2], 1)
    found = [anew(middle(each)) for each in (first, second, first.copy())]
    assert found == [(first[size // 2], 1), (second[size // 2], 1), (first[size // 2], 0)]


def test_a_result_keeps_its_weak_type(folder):
    weak, strong = (compiling.compiled()(lambda x, c=c: c)(1.0) for c in (2.0, np.float64(2)))
    assert (weak.weak_type, strong.weak_type) == (True, False)


def test_a_program_that_calls_back_to_python_is_not_filed(folder):
    def calling(value):
        def program(x):
            return jax.pure_callback(lambda _: np.float32(value), jnp.zeros((), np.float32), x)

        return lambda: compiling.compiled()(program)(1.0)

    assert [anew(calling(value))[0] for value in (1, 2)] == [1, 2]
    assert not list(folder.iterdir())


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

    def refuse(**where):
        raise PermissionError

    monkeypatch.setattr(executable_cache.tempfile, "mkstemp", refuse)
    assert [anew(scaled(7)), anew(scaled(7))] == [(14, 1), (14, 1)]


def test_it_can_be_turned_off(folder, monkeypatch):
    monkeypatch.setenv("SSJAX_CACHE", "0")
    assert anew(scaled(8)) == (16, 1) and not folder.exists()


@pytest.mark.parametrize("mode", [0o777, 0o770])
@pytest.mark.parametrize("level", ["ssjax", "functions", "file"])
@pytest.mark.parametrize("is_linked", [False, True])
def test_nothing_is_loaded_that_others_could_write(folder, tmp_path, mode, level, is_linked):
    anew(scaled(8))
    path = {"ssjax": folder.parent, "functions": folder, "file": next(folder.iterdir())}[level]
    if is_linked:
        path.symlink_to(path.rename(tmp_path / "elsewhere"))
    assert anew(scaled(8)) == (16, 0)
    path.chmod(mode)
    assert anew(scaled(8)) == (16, 1)


def test_nothing_is_loaded_that_belongs_to_another_user(folder, monkeypatch):
    anew(scaled(8))
    disk, (file,) = executable_cache.ExecutableCache.of_user(), folder.iterdir()
    monkeypatch.setattr(os, "getuid", lambda: file.stat().st_uid + 1)
    assert anew(scaled(8)) == (16, 1)
    with pytest.raises(PermissionError):
        disk._read(file.name)


def test_a_generous_umask_does_not_spoil_it(folder):
    before = os.umask(0)
    try:
        assert [anew(scaled(8)), anew(scaled(8))] == [(16, 1), (16, 0)]
    finally:
        os.umask(before)


def test_a_file_is_good_only_under_its_own_name_and_format(folder, monkeypatch):
    anew(scaled(3))
    (first,) = folder.iterdir()
    anew(scaled(4))
    (second,) = set(folder.iterdir()) - {first}
    second.write_bytes(first.read_bytes())
    assert anew(scaled(4)) == (8, 1)
    monkeypatch.setattr(executable_cache, "_FORMAT", executable_cache._FORMAT + 1)
    assert anew(scaled(3)) == (6, 1)


def test_the_files_used_least_lately_are_deleted(folder, monkeypatch):
    anew(scaled(2))
    (first,) = folder.iterdir()
    monkeypatch.setattr(executable_cache, "MOST_BYTES", 2.5 * first.stat().st_size)
    anew(scaled(9))
    (folder / "notes.txt").write_text("not the cache's")
    for path in folder.iterdir():
        os.utime(path, (1, 1))
    anew(scaled(2))
    anew(scaled(11))
    assert [anew(scaled(factor))[1] for factor in (2, 11, 9)] == [0, 0, 1]
    assert (folder / "notes.txt").exists()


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
