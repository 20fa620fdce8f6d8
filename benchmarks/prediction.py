"""Predicted SNR and error bounds against the bit-true model, over a seeded spread of designs."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import hwgen
from hwgen.arithmetic import ceil_div
from hwgen.design.core import Core
from hwgen.design.design import Design

BANKS: list[dict[str, Any]] = [
    {"kind": "cosine", "bands": 8, "overlap": 2},
    {"kind": "cosine", "bands": 32, "prototype": "kbd"},
    {"kind": "cosine", "bands": 5, "overlap": 2, "modulation": "type2"},
    {"kind": "cosine", "bands": 12, "overlap": 3, "modulation": "mpeg", "prototype": "kaiser"},
    {"kind": "cosine", "bands": 8, "overlap": 2, "transmultiplexer": True},
    {"kind": "dct", "bands": 15, "type": 2},
    {"kind": "dct", "bands": 64},
    {"kind": "two-channel", "prototype": "db4", "levels": 3},
    {"kind": "two-channel", "prototype": "bior4.4", "levels": 2},
    {"kind": "lapped", "bands": 8},
    {"kind": "dft", "bands": 8, "taps": 48, "oversampling": 2},
    {"kind": "dft", "bands": 12, "prototype": "hann", "real_input": True},
    {"kind": "resampler", "up": 3, "down": 2, "taps": 47},
    {"kind": "resampler", "down": 4, "taps": 63},
]


@dataclass(frozen=True)
class Measured:
    """One core on full-scale white input to its design."""

    core: Core
    snr_db: float
    largest_error_lsb: float
    overflow: bool


def white(core: Core, words: int, seed: int = 0) -> np.ndarray:
    side = core.interface.input
    frames = ceil_div(words, side.frame * side.parts)
    shape = (frames, side.frame) if side.subbands else (frames * side.frame,)
    size = shape + (2,) * (side.parts == 2)
    return np.random.default_rng(seed).integers(core.input.lowest, core.input.highest + 1, size)


def measure(design: Design, words: int = 1 << 16) -> Iterator[Measured]:
    cores = design.in_signal_order
    signal = white(cores[0], words)
    for core in cores:
        stream = core.stream()
        ideal = core.reference(signal * core.input.lsb) / core.output.lsb
        signal = stream(signal)
        error = signal - ideal
        held = ideal.clip(core.output.lowest, core.output.highest)
        snr = 10 * np.log10((ideal**2).sum() / ((signal - held) ** 2).sum())
        yield Measured(core, float(snr), float(np.abs(error).max()), stream.overflow)


def by_widths(seed: int) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    precision = {
        "input_bits": int(random.integers(10, 25)),
        "output_bits": int(random.integers(12, 27)),
        "data_bits": int(random.integers(12, 29)),
        "coefficient_bits": int(random.integers(10, 25)),
        "rounding": str(random.choice(["even", "half-up", "truncate"])),
    }
    return {"name": "spread", "bank": BANKS[seed % len(BANKS)], "precision": precision}


def by_goal(seed: int) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    return {
        "name": "spread",
        "bank": BANKS[seed % len(BANKS)],
        "precision": {"rounding": str(random.choice(["even", "half-up", "truncate"]))},
        "goals": {"snr_db": int(random.integers(40, 90))},
        "hardware": {
            "target": str(random.choice(["xc7", "ecp5", "ice40"])),
            "multipliers": str(random.choice(["auto", "dsp", "logic"])),
        },
    }


def main(count: int) -> None:
    print("| Widths from | Core | Cores | Within 0.5 dB | Measured less predicted, dB", end=" | ")
    print("Largest error / bound | Predicted less goal, dB |\n|---|---|---|---|---|---|---|")
    for title, spec_of, designs in (
        ("the spec", by_widths, count),
        ("a goal", by_goal, count // 4),
    ):
        results = [
            (spec, list(measure(hwgen.build(spec)))) for spec in map(spec_of, range(designs))
        ]
        for place, role in enumerate(("first", "second")):
            found = [(spec, cores[place]) for spec, cores in results if place < len(cores)]
            found = [(spec, m) for spec, m in found if not m.overflow]
            gap = np.array([m.snr_db - m.core.predicted_snr_db for _, m in found])
            share = max(m.largest_error_lsb / m.core.error_bound_lsb for _, m in found)
            over = [
                m.core.predicted_snr_db - s["goals"]["snr_db"] for s, m in found if "goals" in s
            ]
            print(
                f"| {title} | {role} | {len(gap)} | {(np.abs(gap) <= 0.5).sum()} | "
                f"{gap.min():+.2f} to {gap.max():+.2f} | {share:.3f} | "
                + (f"{min(over):+.2f} to {max(over):+.2f} |" if over else "|")
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 280)
