import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real tables, which are other people's and so are not in the repository."""
    if not os.environ.get("CCAI_DATA"):
        pytest.skip("CCAI_DATA is not set, so the real tables are not available")
    return Path(os.environ["CCAI_DATA"])
