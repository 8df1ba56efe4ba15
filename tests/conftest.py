from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

REFERENCE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def reference_data():
    """Real frames and E-SCDD, which their licences keep out of the repository."""
    if not REFERENCE_DATA.is_dir():
        pytest.skip("the third-party reference pictures are not beside the checkout")
    return REFERENCE_DATA
