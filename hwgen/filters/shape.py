"""What a filter looks like: its symmetry and, for a low-pass filter, where its bands lie."""

from dataclasses import dataclass

import numpy as np

from hwgen.arrays import FloatArray
from hwgen.filters.response import magnitude_db
from hwgen.printing import FLOAT_FLOOR_DB


@dataclass(frozen=True)
class Lowpass:
    """Frequencies are fractions of Nyquist, and levels are relative to DC."""

    half_power: float
    half_amplitude: float
    #: Where the response first falls to the level of its highest sidelobe.
    stopband_edge: float
    #: Infinite if no sidelobe rises above float noise. The edge is then where that begins.
    stopband_db: float


def symmetry_of(taps: FloatArray) -> str:
    """One of symmetric, antisymmetric and asymmetric, apart from zeros at either end."""
    core = np.trim_zeros(taps / np.abs(taps).max())
    for sign, name in (1, "symmetric"), (-1, "antisymmetric"):
        if np.abs(core - sign * core[::-1]).max() <= 1e-6:
            return name
    return "asymmetric"


def lowpass_of(taps: FloatArray) -> Lowpass | None:
    """None unless the filter passes DC, and no sidelobe comes within 10 dB of that."""
    points = max(8192, 1 << (8 * len(taps) - 1).bit_length()) + 1
    frequency, level = magnitude_db(taps / np.abs(taps).max(), points)
    level = level - level[0]
    if level.max() > 6 or level.min() > -10:
        return None
    half = int(np.argmax(level < -6))
    dip = half + int(np.argmax(np.append(np.diff(level[half:]) > 0, True)))
    sidelobe = float(level[dip:].max())
    if sidelobe > -10:
        return None

    def falls_to(target: float) -> float:
        around = np.argmax(level <= target) - np.arange(2)
        return float(np.interp(target, level[around], frequency[around]))

    edge = falls_to(max(sidelobe, -FLOAT_FLOOR_DB))
    depth = -sidelobe if sidelobe > -FLOAT_FLOOR_DB else np.inf
    return Lowpass(falls_to(10 * np.log10(0.5)), falls_to(20 * np.log10(0.5)), edge, depth)
