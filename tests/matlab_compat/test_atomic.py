import os

import pytest

from matlab_compat.atomic import replacing, write_atomically


def test_an_interrupted_write_keeps_the_old_file_and_leaves_no_other(tmp_path):
    path = tmp_path / "K.mat"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        assert scratch.suffix == ".mat"
        scratch.write_text("half of the n")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_links_and_permissions_survive(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_atomically(link, "né")
    assert link.is_symlink()
    assert real.read_bytes() == "né".encode()
    assert real.stat().st_mode & 0o777 == 0o640


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(pipe, b"through")
    assert os.read(reader, 20) == b"through"
    os.close(reader)


@pytest.mark.parametrize(("name", "reason"), [(".", "is a folder"), ("no/K.mat", "no folder")])
def test_an_impossible_target_is_named(tmp_path, name, reason):
    with pytest.raises(OSError, match=reason):
        write_atomically(tmp_path / name, "")
