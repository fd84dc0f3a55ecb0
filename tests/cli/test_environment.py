"""The command line in odd surroundings: narrow encodings, and a shadowed package."""

import io
import subprocess
import sys
from pathlib import Path

import pytest

import ssjax as ss
from ssjax.cli import main, make_app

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
