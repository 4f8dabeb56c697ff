"""The original HIFOO under Octave, beside ours; and the paper's figures."""
