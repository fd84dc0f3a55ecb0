import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# The tests leave the user's cache folder alone.
os.environ["SSJAX_CACHE"] = "0"

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture
def shared():
    """Find a reference file that may not ship with the project, or skip the test."""

    def find(name):
        path = SHARED / name
        if not path.exists():
            pytest.skip(f"{name} may not be redistributed and is not in ../shared")
        return path

    return find


@pytest.fixture
def optimised(monkeypatch):
    """Compile studies as users get them, for tests that run long or that check the tuned code."""
    from ssjax.studies import engine

    full = (("xla_backend_optimization_level", 3), ("xla_cpu_use_fusion_emitters", True))
    monkeypatch.setattr(engine, "CPU_OPTIONS", engine.CPU_OPTIONS + full)
