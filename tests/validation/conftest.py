import pytest

from hifoo_py.validation import batch, side_by_side
from hifoo_py.validation.installation import find_original
from hifoo_py.validation.original import Original
from tests.support.original import install_stand_in


class SharedOriginal(Original):
    """Outlives its `with` blocks: starting Octave through oct2py takes seconds."""

    def __exit__(self, *_):
        pass


@pytest.fixture(scope="session")
def shared_stand_in(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    install_stand_in(folder)
    original = SharedOriginal(find_original(folder))
    yield folder, original
    original.session.close()


@pytest.fixture
def stand_in(shared_stand_in, monkeypatch, tmp_path):
    """A real Octave with the stand-in, which `compare` and `hifoo compare` then use too."""
    folder, original = shared_stand_in
    monkeypatch.setenv("HIFOO_ORIGINAL", str(folder))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    for module in (batch, side_by_side):
        monkeypatch.setattr(module, "Original", lambda installation: original)
    return original
