"""Send random symbols through the Verilog of a transmultiplexer, and recover them all."""

import sys
from pathlib import Path

import numpy as np

import hwgen
from hwgen.kit import run_verilog

FRAMES = 500


def main() -> int:
    design = hwgen.build(Path(__file__).with_suffix(".toml"))
    sender, receiver = design.cores["synthesis"], design.cores["analysis"]
    bands = design.spec["bank"]["bands"]
    late = design.delay_samples // bands

    top = 2 ** (sender.input.bits - 1)
    symbols = np.random.default_rng(0).integers(-top, top, (FRAMES, bands))
    # Empty frames push the last symbols out.
    line = run_verilog(sender, np.pad(symbols, ((0, late), (0, 0))))
    received = run_verilog(receiver, line)[late:]

    wrong = np.count_nonzero(received != symbols)
    print(f"{symbols.size} symbols sent, {wrong} wrong; the delay is {late} frames.")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
