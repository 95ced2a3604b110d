import os
from pathlib import Path

import numpy as np
import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture
def rng(request):
    """Seeded by the test's name. Set RIGOPT_TEST_SEED to try other cases."""
    seed = int(os.environ.get("RIGOPT_TEST_SEED", "0"))
    return np.random.default_rng([seed, *request.node.name.encode()])


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED
