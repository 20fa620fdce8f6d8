"""Adders in a parallel DCT-IV with no multipliers, beside da4ml's network for the dense matrix."""

import numpy as np
from da4ml.cmvm import solve
from scipy import fft

import hwgen

FRACTION_BITS = 15


def snr_db(found: np.ndarray, ideal: np.ndarray) -> float:
    return float(10 * np.log10(np.sum(ideal**2) / np.sum((found - ideal) ** 2)))


def main() -> None:
    print("| Points | da4ml adders | da4ml SNR, dB | hwgen adders | hwgen SNR, dB |")
    print("|--:|--:|--:|--:|--:|")
    for size in (8, 16, 32):
        words = np.random.default_rng(0).integers(-(1 << 15), 1 << 15, (4000, size))
        ideal = fft.dct(words / 2**15, 4, norm="ortho")
        matrix = fft.dct(np.eye(size), 4, norm="ortho")
        matrix = np.rint(matrix * 2**FRACTION_BITS) / 2**FRACTION_BITS
        dense = solve(matrix.astype(np.float32), qintervals=[(-1.0, 1 - 2**-15, 2**-15)] * size)
        adders = sum(op.opcode in (0, 1) for part in dense.solutions for op in part.ops)
        goal = snr_db(words / 2**15 @ matrix, ideal)
        core = hwgen.build(
            {
                "bank": {"kind": "dct", "bands": size},
                "goals": {"snr_db": goal + 0.2},
                "hardware": {"samples_per_clock": size, "multipliers": "logic"},
            }
        ).cores["analysis"]
        reached = snr_db(core.model(words.ravel()) * core.output.lsb, ideal)
        print(f"| {size} | {adders:,} | {goal:.1f} | {core.plan.adders:,} | {reached:.1f} |")


if __name__ == "__main__":
    main()
