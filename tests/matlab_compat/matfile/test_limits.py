import gzip
import json
import struct
import subprocess
import sys

import h5py
import numpy as np
import pytest

from matlab_compat import MatFileError, load, save
from matlab_compat.matfile.limits import LIMIT_VARIABLE, MAX_DEPTH
from tests.support.matfiles import CELL, DOUBLE, HEADER, array, deflated

GIB = 1 << 30
TEXT_CELL = "# name: c\n# type: cell\n# rows: 1\n# columns: 1\n"
# The cap leaves less room than the limit, so a refusal that comes after allocating fails here.
UNDER_A_CAP = """
import json, resource, sys
from hifoo_py import HifooError, load_plant
used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (400 << 20),) * 2)
for path in sys.argv[1:]:
    try:
        print(json.dumps(list(load_plant(path))))
    except HifooError as error:
        print(json.dumps(str(error)))
"""


def zeros(name, size, kind=9, stated=None):
    """The start of a compressed variable with `size` bytes of data."""
    count = size // 8 if kind == 9 else size
    tag = struct.pack("<II", kind, size)
    return deflated(
        array(DOUBLE, (count, 1), tag, name, missing=size if stated is None else stated)
    )


def nested_cells(depth):
    inner = array(CELL, (0, 0))
    for level in range(depth - 1, 0, -1):
        inner = array(CELL, (1, 1), inner, "c" if level == 1 else "")
    return HEADER + inner


def v73(path, fill):
    save(path, "-v7.3", x=1)
    with h5py.File(path, "r+") as file:
        fill(file)
    return path.read_bytes()


def huge_dataset(file):
    file.create_dataset("A", (10**5, 10**5), "f8", compression="gzip")


def cycle(file):
    cell = file.create_dataset("c", (1, 1), h5py.ref_dtype)
    cell[0, 0] = cell.ref


def text(kind, header):
    return f"# name: A\n# type: {kind}\n{header}\n".encode()


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set through /proc and rlimit")
def test_files_past_a_limit_are_refused_under_a_memory_cap(tmp_path):
    size, depth, scratch = "limit of 512 MiB", f"limit of {MAX_DEPTH} levels", tmp_path / "h.mat"
    bytes_as_doubles = struct.pack("<II", 2, 80 << 20) + bytes(80 << 20)
    files = {
        "large": (HEADER + zeros("A", 2 * GIB), size),
        "understated": (HEADER + zeros("A", 2 * GIB, stated=0), size),
        "many": (HEADER + b"".join(zeros(f"A{k}", 450 << 20) for k in range(9)), size),
        "widened": (HEADER + deflated(array(DOUBLE, (80 << 20, 1), bytes_as_doubles, "A")), size),
        "entries": (HEADER + array(CELL, (10**5, 10**4), name="c"), size),
        "deep": (nested_cells(2000), depth),
        "fits_the_limit_only": (HEADER + zeros("A", 500 << 20), "does not fit in the memory"),
        "gzip": (gzip.compress(bytes(1 << 20)) * 2000, size),
        "v4": (struct.pack("<5i2s3d", 2, 1, 3, 0, 2, b"A", 1, 2e9, 0), size),
        "v73": (v73(scratch, huge_dataset), size),
        "v73_cycle": (v73(scratch, cycle), depth),
        "text": (text("matrix", "# rows: 100000\n# columns: 100000\n 1"), size),
        "text_range": (text("range", "1 1e12 1"), size),
        "text_sparse": (text("sparse matrix", "# nnz: 0\n# rows: 1\n# columns: 2000000000"), size),
        "text_deep": (TEXT_CELL.encode() * 5000, depth),
    }
    for name, (content, _) in files.items():
        (tmp_path / name).write_bytes(content)
    command = [sys.executable, "-c", UNDER_A_CAP, *files]
    answers = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    for (name, (_, reason)), answer in zip(files.items(), answers, strict=True):
        assert reason in json.loads(answer), name


def test_the_nesting_limit_is_exact(tmp_path):
    path = tmp_path / "deep.mat"
    path.write_bytes(nested_cells(MAX_DEPTH))
    assert load(path).c.shape == (1, 1)
    path.write_bytes(nested_cells(MAX_DEPTH + 1))
    with pytest.raises(MatFileError, match="nested deeper"):
        load(path)


def test_naming_a_variable_or_raising_the_limit_gets_past_it(tmp_path, monkeypatch):
    path = tmp_path / "workspace.mat"
    save(path, log=np.zeros((400, 400)), gain=2)
    monkeypatch.setenv(LIMIT_VARIABLE, "1")
    with pytest.raises(MatFileError, match=f"limit of 1 MiB.*{LIMIT_VARIABLE}"):
        load(path)
    assert load(path, "gain").gain == 2
    monkeypatch.setenv(LIMIT_VARIABLE, "2")
    assert load(path).log.shape == (400, 400)
    monkeypatch.setenv(LIMIT_VARIABLE, "2 GB")
    with pytest.raises(MatFileError, match="a whole number of MiB"):
        load(path)
