from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and worked studies that may stand beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("../shared is absent: its data belongs to other people and is not in the repository")
    return SHARED
