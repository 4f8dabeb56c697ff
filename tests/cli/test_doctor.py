import re

import pytest

from hifoo_py.cli.main import main
from hifoo_py.measures import compiled
from hifoo_py.validation import doctor, session
from tests.support.original import install_stand_in


def missing(text):
    return dict(re.findall(r"^MISSING +(.*?): (.*)", text, re.MULTILINE))


@pytest.mark.octave
def test_a_whole_installation_passes(tmp_path, monkeypatch, capsys):
    hifoo = install_stand_in(tmp_path)
    (tmp_path / "AC1.mat").touch()
    monkeypatch.setenv("HIFOO_COMPLEIB", str(tmp_path))
    monkeypatch.setattr(compiled, "kernels", object())
    assert main(["doctor", "--original", str(tmp_path)]) == 0
    shown = capsys.readouterr().out
    assert str(hifoo) in shown and re.search(r"control package: \d+\.\d+", shown)


def test_each_missing_part_comes_with_its_remedy(tmp_path, monkeypatch, capsys):
    def absent(name):
        raise doctor.metadata.PackageNotFoundError(name)

    for name in ("HIFOO_ORIGINAL", "OCTAVE_EXECUTABLE", "HIFOO_KERNELS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("HIFOO_COMPLEIB", str(tmp_path))
    monkeypatch.setattr(compiled, "kernels", None)
    monkeypatch.setattr(doctor.metadata, "version", absent)
    assert main(["doctor"]) == 1
    found = missing(capsys.readouterr().out)
    remedies = {
        "compiled kernels": "C compiler",
        "COMPleib": "hifoo compleib import",
        "Octave": "apt install octave",
        "control package": "pkg install -forge control",
        "oct2py": "hifoo-py[octave]",
        "original HIFOO": "HIFOO_ORIGINAL",
    }
    assert found.keys() == remedies.keys()
    assert all(remedies[name] in found[name] for name in found)


@pytest.mark.octave
def test_compare_says_how_to_get_oct2py(monkeypatch):
    monkeypatch.setattr(session, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r"hifoo-py\[octave\]"):
        session.OctaveSession()
