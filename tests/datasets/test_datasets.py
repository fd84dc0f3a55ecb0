import numpy as np
import pytest

import ssjax as ss

SIZES = {"zinc": (6, 6), "air_conditioning": (12, 24), "gehan": (21, 21), "shoes": (10, 10)}
SIZES |= {"composite_tape": (38, 0), "composite_batches": (130, 0), "washington_wind": (0, 33)}


@pytest.mark.parametrize("name", SIZES)
def test_each_set_loads_with_its_credit(name):
    data, path = getattr(ss.datasets, name)(), ss.datasets.path(name)
    assert (data.strength_used, data.stress_used) == SIZES[name]
    assert data.paired == path.name.endswith("_paired.csv")
    assert data.credit in repr(data)
    assert str(path.parent) not in repr(data)
    assert f"`{path.name}`" in path.with_name("CREDITS.md").read_text(encoding="utf-8")


def test_every_shipped_file_has_a_loader():
    shipped = set(ss.datasets.path("zinc").parent.glob("*.csv"))
    assert shipped == {ss.datasets.path(name) for name in SIZES}


def test_the_values_have_their_published_summaries():
    assert ss.datasets.air_conditioning().strength.sum() == 1297
    shoes, gehan = ss.datasets.shoes(), ss.datasets.gehan()
    assert np.mean(shoes.strength - shoes.stress) == pytest.approx(0.41)
    assert np.isinf(gehan.strength.high).sum() == 12
    assert (gehan.strength.low.sum(), gehan.stress.sum()) == (359, 182)


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(ss.InputError, match="Did you mean 'zinc'"):
        ss.datasets.path("zink")


@pytest.mark.parametrize("name", SIZES)
def test_files_equal_their_source(name, shared):
    path = ss.datasets.path(name)
    assert path.read_text() == shared(f"data/{path.name}").read_text()
