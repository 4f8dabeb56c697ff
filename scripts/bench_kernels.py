"""Time and peak memory of one evaluation with its gradient: kernel, NumPy twin and bare LAPACK.

    python scripts/bench_kernels.py

The loops are dense and random, with 3 inputs and 3 outputs. Times are CPU time on one thread, the
least of several rounds in which the contenders take turns. Memory is the peak that Python and NumPy
allocate, the kernel's workspace included. The exit status is 1 if a goal is missed.
"""

import math
import sys
import time
import tracemalloc

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

from hifoo_py import measures
from hifoo_py.measures import compiled
from hifoo_py.measures.realization import to_discrete
from hifoo_py.model import ClosedLoop, Interconnection, Settings

SIZES = (5, 20, 80, 240)
CHANNELS = 3
ROUNDS, ROUND_SECONDS = 5, 0.02


def random_loop(n, feedthrough):
    random = np.random.default_rng(n)
    A = random.normal(size=(n, n)) / math.sqrt(n)
    A -= (np.linalg.eigvals(A).real.max() + 0.1) * np.eye(n)
    B, C = random.normal(size=(n, CHANNELS)), random.normal(size=(CHANNELS, n))
    return ClosedLoop(A, B, C, feedthrough * random.normal(size=(CHANNELS, CHANNELS)))


def eigenvalues(*matrices):
    sizes = [int(lapack.dgeev_lwork(len(M), compute_vl=0, compute_vr=0)[0]) for M in matrices]
    return lambda: [
        lapack.dgeev(M, compute_vl=0, compute_vr=0, lwork=size)
        for M, size in zip(matrices, sizes, strict=True)
    ]


def poles(loop):
    return eigenvalues(loop.A)


def poles_and_hamiltonian(loop):
    level = 1.001 * measures.HinfNorm().evaluate(loop).value
    A, B, C = loop.A, loop.B, loop.C
    return eigenvalues(A, np.block([[A, B @ B.T / level], [-C.T @ C / level, -A.T]]))


def schur_and_lyapunov(loop):
    W = loop.B @ loop.B.T

    def calls():
        T = lapack.dgees(lambda real, imag: 0, loop.A, lwork=64 * len(W))[0]
        return lapack.dtrsyl(T, T, W, tranb="T"), lapack.dtrsyl(T, T, W, trana="T")

    return calls


# name: (measure, the bare LAPACK calls, whether the kernel knows the peaks, the largest size)
CASES = {
    "abscissa": (measures.SpectralAbscissa(), poles, False, 240),
    "H2": (measures.H2Norm(), schur_and_lyapunov, False, 240),
    "H-infinity": (measures.HinfNorm(), poles_and_hamiltonian, False, 240),
    "H-infinity, peaks known": (measures.HinfNorm(), poles, True, 240),
    "stability radius": (measures.InverseStabilityRadius(), None, False, 20),
    "pseudospectral": (measures.PseudospectralAbscissa(), None, False, 20),
}


def kernel_call(measure, loop, warm):
    S = np.block([[loop.A, loop.B], [loop.C, loop.D]]) if measure.uses_channels else loop.A
    link = Interconnection(len(loop.A), S, S[:, :1], S[:1], None, loop.Ts)
    kernel = measure.kernel(link, Settings().hinf_tolerance)

    def call():
        if not warm:
            kernel.reset()
        return kernel.evaluate(S, exact=not warm)[0]

    return call


def seconds(call, repeats=1):
    start = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - start) / repeats


def least_seconds(calls):
    repeats = {
        name: 1 + int(ROUND_SECONDS / max(seconds(call), 1e-5)) for name, call in calls.items()
    }
    rounds = [{name: seconds(calls[name], repeats[name]) for name in calls} for _ in range(ROUNDS)]
    return {name: min(times[name] for times in rounds) for name in calls}


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run_case(name, n):
    """The seconds and the bytes of each contender."""
    measure, bare, warm, _ = CASES[name]
    loop = random_loop(n, feedthrough=name != "H2")
    sampled = to_discrete(loop, 1.0)
    calls = {
        "kernel": kernel_call(measure, loop, warm),
        "twin": lambda: measure.evaluate(loop).value,
        "discrete": kernel_call(measure, sampled, warm),
    }
    for contender, system in (("kernel", loop), ("discrete", sampled)):
        if not math.isclose(calls[contender](), measure.evaluate(system).value, rel_tol=1e-6):
            sys.exit(f"{name}, {n} states: the kernel and its twin disagree")
    if warm:  # The twin has no such mode.
        del calls["twin"]
    if bare:
        calls["LAPACK"] = bare(loop)
    whole = calls | {"kernel": lambda: kernel_call(measure, loop, warm)()}
    memory = {key: peak_bytes(call) for key, call in whole.items() if key != "discrete"}
    return least_seconds(calls), memory


def print_row(name, n, times, memory):
    contenders = ("kernel", "twin", "LAPACK")
    cells = [f"{times[key] * 1e6:,.0f}" if key in times else "" for key in contenders]
    cells += [
        f"{times[key] / times['kernel']:.2f}" if key in times else ""
        for key in ("twin", "discrete")
    ]
    cells += [f"{memory[key] / 1e3:,.0f}" if key in memory else "" for key in contenders]
    print(f"| {name} | {n} | {' | '.join(cells)} |", flush=True)


def main():
    if compiled.kernels is None:
        sys.exit("The compiled kernels are not in use; see docs/kernels.md.")
    print(
        "| measure | states | kernel, us | twin, us | LAPACK, us | twin / kernel "
        "| discrete / continuous | kernel, kB | twin, kB | LAPACK, kB |"
    )
    print("|---" + "|--:" * 9 + "|")
    times, memory = {}, {}
    for name, (*_, largest) in CASES.items():
        for n in (n for n in SIZES if n <= largest):
            times[name, n], memory[name, n] = run_case(name, n)
            print_row(name, n, times[name, n], memory[name, n])
    speedup = times["H-infinity", 5]["twin"] / times["H-infinity", 5]["kernel"]
    discrete = max(found["discrete"] / found["kernel"] for found in times.values())
    power = max(
        math.log(found[key] / memory[name, 80][key], 240 / 80)
        for (name, n), found in memory.items()
        for key in found
        if n == 240 and key != "LAPACK"
    )
    goals = {
        f"H-infinity kernel at 5 states: {speedup:.1f} times its twin (at least 4)": speedup >= 4,
        f"discrete over continuous: at worst {discrete:.2f} (at most 2)": discrete <= 2,
        f"memory from 80 to 240 states: at worst the power {power:.2f} (2, to within 0.05)": power
        <= 2.05,
    }
    print()
    for goal, met in goals.items():
        print("met:   " if met else "MISSED:", goal)
    sys.exit(not all(goals.values()))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
