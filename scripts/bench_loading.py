"""How the time and the memory of `load_plant` grow from a usual file to one ten times as large.

    python scripts/bench_loading.py

Linear growth is a ratio of 10 or less. Times are CPU seconds, the least of three runs, and include
the child process that checks a v7.3 file. Memory is the peak that Python and NumPy allocate. The
rows in Octave's text format need Octave.
"""

import resource
import shutil
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import sparse

from hifoo_py import load_plant
from matlab_compat import Struct, save
from matlab_compat.matfile import MatObject
from matlab_compat.octave import octave_string, run_octave

GENERATOR = np.random.default_rng(0)


def matrices(states):
    shapes = {"a": (states, states), "b": (states, 4), "c": (4, states), "d": (4, 4)}
    return Struct({name: GENERATOR.normal(size=shape) for name, shape in shapes.items()})


def dense_plant(scale):
    return matrices(round(300 * scale**0.5))


def sparse_plant(scale):
    n = 5000 * scale
    A = sparse.diags_array(GENERATOR.normal(size=(5, n)), offsets=range(-2, 3), shape=(n, n))
    return Struct(A=A, E=2 * sparse.eye_array(n), B=np.ones((n, 2)), C=np.ones((2, n)))


def structs(scale):
    return [matrices(20) for _ in range(30 * scale)]


def objects(scale):
    held = [MatObject("ltipack.ssdata", plant, classdef=True) for plant in structs(scale)]
    return [MatObject("ss", Struct(Data_=data), classdef=True) for data in held]


CASES = [
    ("dense, 300 states", dense_plant, ["-v7", "-v7.3", "text"]),
    ("sparse, 5000 states", sparse_plant, ["-v7", "text"]),
    ("cell of 30 structs", structs, ["-v7", "-v7.3", "text"]),
    ("cell of 30 `ss`", objects, ["-v7"]),
]


def write(path, plant, flag):
    save(path, "-v7" if flag == "text" else flag, P=plant)
    if flag == "text":
        run_octave(f"load({octave_string(path)}); save('-text', {octave_string(path)}, 'P')")


def cpu_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def measure(path):
    """(MB on disk, seconds, MB of memory)."""
    times = []
    for _ in range(3):
        start = cpu_seconds()
        load_plant(path, "P")
        times.append(cpu_seconds() - start)
    tracemalloc.start()
    load_plant(path, "P")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return np.array([path.stat().st_size / 1e6, min(times), peak / 1e6])


def main():
    print("| usual file | format | MB | CPU s | peak MB | size ratio | time ratio | memory ratio |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plant.mat")
        for title, make, flags in CASES:
            for flag in flags:
                if flag == "text" and not shutil.which("octave"):
                    continue
                figures = []
                for scale in (1, 10):
                    write(path, make(scale), flag)
                    figures.append(measure(path))
                usual, ratios = figures[0], figures[1] / figures[0]
                cells = [f"{x:.2g}" for x in usual] + [f"{x:.1f}" for x in ratios]
                print(f"| {title} | {flag.lstrip('-')} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
