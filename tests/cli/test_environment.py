"""The command line in odd surroundings: narrow encodings, a shadowed package, a damaged cache."""

import io
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import ssjax as ss
from ssjax.cli import main, make_app
from ssjax.cli.cache import quick_start

PACKAGE = Path(ss.__file__).parent
COMMANDS = [command.callback.__name__ for command in make_app().registered_commands]


def printed(monkeypatch, encoding, *arguments):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    with pytest.raises(SystemExit):
        main(list(arguments))
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_help_and_errors_in_a_narrow_encoding(monkeypatch, encoding):
    for command in [[], *([name] for name in COMMANDS)]:
        assert "--help" in printed(monkeypatch, encoding, *command, "--help")
    assert "\\u03c3>=.csv" in printed(monkeypatch, encoding, "estimate", "σ≥.csv")
    assert "No such option" in printed(monkeypatch, encoding, "estimate", "--σ")


def test_running_the_module_beside_a_folder_of_its_name(tmp_path):
    """An import hook finds the submodules, as an editable install's may, but not the package."""
    (tmp_path / "ssjax").mkdir()
    code = f"""
import atexit, runpy, sys
sys.path[:] = [p for p in sys.path if p != {str(PACKAGE.parent)!r}]
import ssjax
assert ssjax.__file__ is None
ssjax.__path__ = [{str(PACKAGE)!r}]
atexit.register(lambda: print(sys.modules["jax"].numpy.result_type(float)))
sys.argv[1:] = ["--version"]
runpy.run_module("ssjax", run_name="__main__")
"""
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert output.split() == ["ssjax", ss.__version__, "float64"]


COMPILING = """
import jax
from ssjax.cli.cache import quick_start
with quick_start(True):
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    print(jax.jit(lambda x: 2 * x)(1.5))
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="the cache folder is set the Linux way")
def test_a_truncated_file_in_the_users_own_jax_cache(tmp_path):
    environment = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    environment["XDG_CACHE_HOME"] = str(tmp_path)
    environment["JAX_COMPILATION_CACHE_DIR"] = str(tmp_path / "mine")

    def run():
        command = [sys.executable, "-c", COMPILING]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    run()
    (path,) = tmp_path.rglob("*-cache")
    path.write_bytes(path.read_bytes()[:40])
    result = run()
    assert result.stdout == "3.0\n"
    assert f"Delete {path.parent / path.name.split('-')[0]}-*" in result.stderr
    assert path.stat().st_size == 40


def test_other_warnings_pass_through():
    with pytest.warns(ss.SsjaxWarning, match="heard"), quick_start(False):
        warnings.warn("heard", ss.SsjaxWarning, stacklevel=1)
