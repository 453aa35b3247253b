import os
from pathlib import Path

import pytest
import torch
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# Test workers run side by side, one a core.
torch.set_num_threads(1)


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("HYPO_DATA")
    if not folder:
        if os.environ.get("CI"):
            pytest.fail("CI must set HYPO_DATA.")
        pytest.skip("Set HYPO_DATA to run the tests on real recordings.")
    return Path(folder).resolve()
