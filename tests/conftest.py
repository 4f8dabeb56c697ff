import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def pytest_runtest_setup(item):
    if item.get_closest_marker("octave") and not shutil.which("octave"):
        pytest.skip("needs Octave with its control package (Debian: octave, octave-control)")


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party test material that lies beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "matfiles").is_dir():
        pytest.skip("needs the third-party test material in ../shared")
    return folder


@pytest.fixture(scope="session")
def compleib_folder():
    folder = os.environ.get("HIFOO_COMPLEIB", "")
    if not folder or not (Path(folder) / "AC1.mat").is_file():
        pytest.skip("needs COMPleib: set HIFOO_COMPLEIB to a folder of NAME.mat files")
    return Path(folder)
