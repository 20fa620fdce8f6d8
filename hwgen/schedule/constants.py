"""Which products by constants are built from logic, and so need no multiplier block.

`multipliers` is the key of [hardware]: "dsp", "logic", or "auto" for logic where it is small.
"""

import numpy as np

from hwgen.arrays import FloatArray
from hwgen.stages.quantize import fraction_bits, word_bits
from hwgen.targets import SHORT_COEFFICIENT_BITS

#: A constant of so many signed digits takes two adders, which "auto" prefers to a block.
SHORT_DIGITS = 3


def signed_digits(value: int) -> list[tuple[int, bool]]:
    """The fewest signed powers of two that sum to `value`, as (exponent, negative)."""
    digits, position = [], 0
    while value:
        if value & 1:
            digit = 2 - (value & 3)
            digits.append((position, digit < 0))
            value -= digit
        value >>= 1
        position += 1
    return digits


def mantissa_bits(weight: FloatArray) -> int:
    """The width of the widest weight, each less its own trailing zeros."""
    weight = weight[weight != 0]
    return word_bits(np.ldexp(weight, fraction_bits(weight)))


def in_logic(weight: FloatArray, multipliers: str) -> bool:
    """For weights that take turns on one multiplier."""
    short = multipliers == "auto" and mantissa_bits(weight) <= SHORT_COEFFICIENT_BITS
    return short or multipliers == "logic"


def constant_in_logic(weight: int, multipliers: str) -> bool:
    """For a weight that has a multiplier to itself. A power of two is always a shift."""
    most = SHORT_DIGITS if multipliers == "auto" else 1
    return len(signed_digits(weight)) <= most or in_logic(np.array([float(weight)]), multipliers)
