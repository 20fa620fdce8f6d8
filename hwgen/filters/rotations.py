"""Rotations as quarter turns and one bounded coefficient."""

import numpy as np

from hwgen.arrays import FloatArray, IntArray


def denormalize(angles: FloatArray) -> tuple[IntArray, FloatArray]:
    """Split angles into quarter turns (0 to 3) and atan(gamma), with |gamma| <= 1.

    Any rounding of gamma leaves a scaled rotation, so a lattice stays unitary.
    """
    turns = np.rint(np.asarray(angles) / (np.pi / 2))
    gamma = np.clip(np.tan(angles - turns * (np.pi / 2)), -1, 1)
    return turns.astype(np.int64) % 4, gamma


def angles_of(quarter_turns: IntArray, gamma: FloatArray) -> FloatArray:
    """The inverse of `denormalize`, up to whole turns."""
    return quarter_turns * (np.pi / 2) + np.arctan(gamma)


def round_angles(angles: FloatArray, bits: int) -> FloatArray:
    """Round each gamma to a signed word of `bits` bits whose negation fits too.

    The grid is k / 2**(bits-1) with |k| < 2**(bits-1).
    """
    turns, gamma = denormalize(angles)
    scale = 2.0 ** (bits - 1)
    return angles_of(turns, np.clip(np.rint(gamma * scale), 1 - scale, scale - 1) / scale)
