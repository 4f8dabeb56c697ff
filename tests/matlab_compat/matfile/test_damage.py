"""Truncated and mangled files end in a clear error, and never in a crash or a hang."""

import random
from contextlib import suppress

import h5py
import numpy as np
import pytest
from scipy import sparse

from hifoo_py import HifooError, load_plant
from matlab_compat import MatFileError, load, save
from matlab_compat.matfile import hdf5
from tests.support.matfiles import grid, matlab_model

PLANT = {
    "A": sparse.csc_array(-np.eye(3)),
    "B": np.ones((3, 1)),
    "C": [1, 2, 3],
    "InputName": ["u"],
}
TEXT = b"""# Created by Octave 7.3.0
# name: P
# type: scalar struct
# ndims: 2
 1 1
# length: 4
# name: A
# type: sparse matrix
# nnz: 1
# rows: 2
# columns: 2
1 2 -1
# name: B
# type: matrix
# rows: 2
# columns: 1
 1
 2
# name: C
# type: double_range
# base, limit, increment
1 2 1
# name: InputName
# type: cell
# rows: 1
# columns: 1
# name: <cell-element>
# type: string
# elements: 1
# length: 5
valve
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "P.mat"


def content_of(kind, path):
    if kind == "text":
        return TEXT
    if kind == "object":
        save(path, "-v6", G=matlab_model("tf", {"num": grid([[[1]]]), "den": grid([[[1, 2]]])}))
    elif kind == "-v4":
        save(path, kind, A=PLANT["A"], B=PLANT["B"], C=PLANT["C"])
    else:
        save(path, kind, P=PLANT)
    return path.read_bytes()


@pytest.mark.parametrize("kind", ["-v6", "-v7", "text"])
def test_every_truncation_is_called_one(path, kind):
    content = content_of(kind, path)
    for length in range(TEXT.index(b"# name") + 1 if kind == "text" else 129, len(content) - 8):
        path.write_bytes(content[:length])
        with pytest.raises(MatFileError, match="is truncated"):
            load(path)


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("kind", ["-v4", "-v6", "-v7", "object", "text"])
def test_mangled_bytes_give_a_plant_or_a_clear_error(path, kind):
    content, generator, loaded = content_of(kind, path), random.Random(0), 0
    path.write_bytes(content)
    assert load_plant(path).A.size
    pieces = [b"0", b"9", b"-", b"\n", b"", b"9" * 12, b"e999"] if kind == "text" else []
    for _ in range(150):
        mangled = bytearray(content)
        for position in generator.sample(range(len(content) - 2), 2):
            piece = generator.choice(pieces or [b"\0", b"\x08", b"\xff", generator.randbytes(1)])
            mangled[position : position + 1] = piece
        path.write_bytes(mangled)
        with suppress(HifooError):
            assert np.isfinite(load_plant(path).A).all()
            loaded += 1
    assert loaded < 140


def test_an_unknown_element_type_does_not_end_the_process(path):
    """SciPy 1.17 and mat-io 1.0.2 both end with a segmentation fault on this file."""
    save(path, "-v6", A=np.eye(2))
    content = bytearray(path.read_bytes())
    content[176] = 8
    path.write_bytes(content)
    with pytest.raises(MatFileError, match="unknown type 8"):
        load(path)


def test_a_count_of_objects_is_checked_before_it_is_allocated(path):
    content = bytearray(content_of("object", path))
    reference = content.rindex(b"\0\0\0\xdd")
    content[reference + 11] = 0x04
    path.write_bytes(content)
    with pytest.raises(MatFileError, match="claims more of them than it lists"):
        load(path)


def test_a_file_cut_before_its_objects(path):
    content = content_of("object", path)
    path.write_bytes(content[: int.from_bytes(content[116:124], "little")])
    with pytest.raises(MatFileError, match="truncated: the part that holds its objects"):
        load(path)


def test_v73_files_that_are_cut_or_hang_the_library(path, monkeypatch):
    content = bytearray(content_of("-v7.3", path))
    path.write_bytes(content[:-100])
    with pytest.raises(MatFileError, match="is truncated"):
        load(path)
    monkeypatch.setattr(hdf5, "STALL_SECONDS", 0.5)
    content[content.index(b"GCOL") + 48] = 127  # The size of an object on the global heap.
    path.write_bytes(content)
    with pytest.raises(MatFileError, match="is damaged"):
        load(path)


@pytest.mark.parametrize("is_link", [True, False])
def test_a_v73_file_cannot_make_us_read_another_file(path, is_link):
    other = path.with_name("other.bin")
    other.write_bytes(bytes(8))
    save(path, "-v7.3", x=1)
    with h5py.File(path, "r+") as file:
        if is_link:
            file["y"] = h5py.ExternalLink(other, "/")
        else:
            file.create_dataset("y", (1, 1), "f8", external=[(other, 0, 8)])
    with pytest.raises(MatFileError, match="links to other files"):
        load(path)
