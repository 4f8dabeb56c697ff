"""Write fixtures/mixed.mat: the two plants of the mixed example in "H2 for HIFOO".

Both are one undamped oscillator whose velocity is measured. P2 weighs its position and the control
under noise on both states; Pinf goes from a disturbance of the position to the velocity.
"""

from pathlib import Path

from matlab_compat import Struct, eye, mat, save, zeros

TARGET = Path(__file__).resolve().parent.parent / "fixtures" / "mixed.mat"


def plants() -> dict[str, Struct]:
    loop = {"A": mat("[0 1; -1 0]"), "B2": mat("[0; 1]"), "C2": mat("[0 1]"), "D22": zeros(1)}
    P2 = Struct(
        loop, B1=eye(2), C1=mat("[1 0; 0 0]"), D11=zeros(2), D12=mat("[0; 1]"), D21=zeros(1, 2)
    )
    Pinf = Struct(loop, B1=mat("[1; 0]"), C1=mat("[0 1]"), D11=zeros(1), D12=zeros(1), D21=zeros(1))
    return {"P2": P2, "Pinf": Pinf}


if __name__ == "__main__":
    save(TARGET, plants())
