import json
from typing import NamedTuple

import pytest

import ssjax as ss
from ssjax.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def run(capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["--no-cache", *map(str, arguments)])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def write(tmp_path):
    def to_file(strength, stress, header="strength,stress", name="lab.csv"):
        path = tmp_path / name
        rows = (f"{x},{y}" for x, y in zip(strength, stress, strict=True))
        path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
        return path

    return to_file


@pytest.fixture
def zinc():
    return ss.datasets.path("zinc")


@pytest.fixture
def aircraft():
    return ss.datasets.path("air_conditioning")
