import signal
import subprocess
import sys

import pytest

from matlab_compat.octave import (
    OctaveError,
    OctaveNotFoundError,
    OctaveTimeoutError,
    find_octave,
    octave_string,
    run_octave,
)
from tests.support.processes import has_ended, wait_for

AWKWARD = 'it\'s "a" $(b) `c` \\n %d é 控制\n1'
# Octave starts a child, notes both process ids, and waits.
LINGER = """child = system("exec sleep 60", false, "async");
dlmwrite("ids.tmp", [getpid() child], " "); rename("ids.tmp", "ids"); pause(60)"""


@pytest.mark.octave
def test_text_folders_and_environment_arrive_intact(tmp_path):
    folder = tmp_path / 'it\'s "a" földer'
    folder.mkdir()
    (folder / "answer.m").write_text("function a = answer()\na = 42;\nend\n")
    code = f'printf("%s|%d|%s", {octave_string(AWKWARD)}, answer(), getenv("EXTRA"))'
    assert run_octave(code, paths=[folder], env={"EXTRA": "x"}).stdout == f"{AWKWARD}|42|x"


@pytest.mark.octave
def test_an_error_carries_octaves_message_and_output():
    with pytest.raises(OctaveError, match=r"Octave failed: no such plant$") as caught:
        run_octave('disp("before"); error("no such plant")')
    assert caught.value.stdout == "before\n"


@pytest.mark.octave
def test_the_time_limit_ends_octave():
    with pytest.raises(OctaveTimeoutError, match=r"after 0\.2 s"):
        run_octave("pause(60)", timeout=0.2)


@pytest.mark.octave
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_octave_and_its_children_end_with_their_caller(tmp_path, ending):
    code = f"from matlab_compat.octave import run_octave; run_octave({LINGER!r})"
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=tmp_path, stderr=subprocess.DEVNULL
    ) as caller:
        wait_for((tmp_path / "ids").exists)
        caller.send_signal(getattr(signal, ending))
    ids = (tmp_path / "ids").read_text().split()
    assert wait_for(lambda: all(map(has_ended, ids)))
    assert [path.name for path in tmp_path.iterdir()] == ["ids"]


def test_a_missing_octave_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("OCTAVE_EXECUTABLE", raising=False)
    with pytest.raises(OctaveNotFoundError, match="apt install octave"):
        find_octave()
    monkeypatch.setenv("OCTAVE_EXECUTABLE", "elsewhere")
    with pytest.raises(OctaveNotFoundError, match="'elsewhere'"):
        find_octave()
