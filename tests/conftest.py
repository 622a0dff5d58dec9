import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

DEFAULT_DATA = Path(__file__).parents[2] / "shared" / "data"
DATA = Path(os.environ.get("PSDEXTREME_TEST_DATA", DEFAULT_DATA)).resolve()


def _folder(path):
    if path.is_dir():
        return path
    reason = f"{path} is absent; set PSDEXTREME_TEST_DATA to the folder of public test files"
    if os.environ.get("CI"):
        pytest.fail(reason)
    return pytest.skip(reason)


@pytest.fixture(scope="session")
def data():
    """The public files that are too large, or not ours, to keep in the repository."""
    return _folder(DATA)


@pytest.fixture(scope="session")
def reference():
    """The check values that lie beside those files."""
    return _folder(DATA.parent / "reference")
