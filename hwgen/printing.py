"""Figures as text, rounded to the side on which they stay true."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

#: A figure's last digits are float noise, which must not move 0.5 to 0.501.
_TRUSTED = Context(prec=12)
#: Doubles resolve 320 dB, and a long sum loses some. What lies deeper than this is their noise.
FLOAT_FLOOR_DB = 260.0


def at_most(value: float, digits: int = 3) -> str:
    """A bound or a ripple: rounded up to so many significant digits, or to a whole number."""
    if not math.isfinite(value):
        return str(value)
    if abs(value) >= 10 ** (digits - 1):
        return str(math.ceil(value))
    rounded = Context(prec=digits, rounding=ROUND_CEILING).plus(_TRUSTED.plus(Decimal(value)))
    return f"{float(rounded):.{digits}g}"


def at_least(value: float, places: int = 1) -> str:
    """An attenuation or an SNR: rounded down to so many decimal places."""
    if not math.isfinite(value):
        return str(value)
    step = Decimal(1).scaleb(-places)
    return f"{_TRUSTED.plus(Decimal(value)).quantize(step, ROUND_FLOOR) + 0:f}"


def more_is_better(key: str) -> bool:
    """Of a figure by its key: an attenuation or an SNR, and not an error, a ripple or a leak."""
    return key.endswith("_db") and not key.startswith(("passband_ripple", "neighbour"))


def counted(number: float, noun: str) -> str:
    """As in "1 clock" and "2.5 clocks"."""
    return f"{number:.12g} {noun}{'s' * (number != 1)}"
