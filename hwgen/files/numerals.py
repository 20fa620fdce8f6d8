"""From spelled numbers to values: radixes, literals and two's complement."""

import math
import re
from dataclasses import dataclass

import numpy as np

from hwgen.arrays import FloatArray
from hwgen.files.source import BITS_OPTION, RADIX_OPTION, Cell, Source, quoted

_UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][-+]?[0-9]+)?"
INTEGER = re.compile(r"[-+]?[0-9]{1,80}")
DECIMAL = re.compile(rf"[-+]?{_UNSIGNED}", re.I)
_C_DECIMAL = re.compile(rf"([-+]?(?=.*[.e]){_UNSIGNED})[fl]|([-+]?[0-9]+)[ul]{{1,3}}", re.I)
_COMPLEX = re.compile(rf"\(?(?:[-+]?{_UNSIGNED}(?=[-+]))?[-+]?{_UNSIGNED}[ij]\)?", re.I)
_LITERAL = re.compile(r"([-+]?)(?:0([xb])|([0-9]{1,2})?'s?([hbod]))([0-9a-f_]+)[ul]{0,3}", re.I)
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.I)
_RADIX_LETTERS = {"b": 2, "o": 8, "d": 10, "h": 16, "x": 16}

# Unicode's own folding (NFKC) would also turn 2² into 22.
_PLAIN = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212\ufe63"), "-"),
    **dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x3000], " "),
    **dict.fromkeys(map(ord, "\u201c\u201d\u201e"), '"'),
    **dict.fromkeys(map(ord, "\u2018\u2019"), "'"),
    **dict.fromkeys(map(ord, "\x0b\x0c\x85\u2028\u2029"), "\n"),
    **dict.fromkeys(map(ord, "\x1a\u200b\u200e\u200f\u2060\ufeff")),
}


@dataclass(frozen=True)
class Numbers:
    values: FloatArray
    integers: bool
    bits: int | None


def plain(text: str) -> str:
    """The text with typographic signs, spaces and quotes as their ASCII forms."""
    return text.translate(_PLAIN)


def is_number(text: str) -> bool:
    """Whether the text is meant as a number, even one that will be refused."""
    return any(
        pattern.fullmatch(text)
        for pattern in (DECIMAL, _C_DECIMAL, _LITERAL, _COMPLEX, _NOT_FINITE)
    )


def decimal(source: Source, cell: Cell, advice: str = "") -> int | float:
    """The finite real number in a cell: an int if it is spelled as one."""
    text = cell.text
    if not DECIMAL.fullmatch(text) and (match := _C_DECIMAL.fullmatch(text)):
        text = match[1] or match[2]
    if INTEGER.fullmatch(text):
        return int(text)
    if DECIMAL.fullmatch(text):
        value = float(text.lower().replace("d", "e"))
        if math.isfinite(value):
            return value
    if DECIMAL.fullmatch(text) or _NOT_FINITE.fullmatch(text):
        cause = f"{quoted(text)} is not a finite number. Correct it where the file was made."
    elif _COMPLEX.fullmatch(text):
        cause = f"{quoted(text)} is complex. Only real numbers can be used here."
    elif not text:
        cause = "a value is missing. Fill it in, with 0 if that is meant."
    else:
        cause = f"{quoted(text)} is not a number. {advice or 'Correct it, or make it a comment.'}"
    raise source.error(cause, cell.line)


def parse(source: Source, cells: list[Cell], radix: int | None, bits: int | None) -> Numbers:
    """The values of cells, given the radix and width that their file declares, if any."""
    radix = source.radix or radix
    if radix is None:
        _refuse_padded(source, cells)
    values: list[int | float] = []
    capacity = digit_bits = 0
    for cell in cells:
        sign, base, digits = "", radix or 10, cell.text
        literal = _LITERAL.fullmatch(cell.text)
        if literal and not (radix == 16 and literal[2] in ("b", "B")):
            sign, digits = literal[1], literal[5]
            base = _RADIX_LETTERS[(literal[2] or literal[4]).lower()]
            bits = max(bits or 0, int(literal[3] or 0)) or None
        elif base == 10:
            hexadecimal = re.fullmatch("[0-9a-fA-F]+", digits)
            advice = f"If the file is hexadecimal, set {RADIX_OPTION} = 16." if hexadecimal else ""
            values.append(decimal(source, cell, advice))
            continue
        elif digits.startswith("-"):
            sign, digits = "-", digits[1:]
        digits = digits.replace("_", "")
        values.append(_word(source, cell, digits, base) * (-1 if sign == "-" else 1))
        if base != 10:
            digit_bits = base.bit_length() - 1
            capacity = max(capacity, len(digits) * digit_bits)
    words = [value for value in values if isinstance(value, int)]
    if len(words) < len(values):
        if capacity:
            raise source.error("it mixes bit patterns with decimal fractions. Use one notation.")
        reals = np.array(values, dtype=np.float64)
        return Numbers(reals, False, None)
    bits = source.bits or bits
    if bits is None and min(words) >= 0:
        bits = _infer_width(source, words, capacity, digit_bits)
    if bits is not None:
        words = _signed(source, cells, words, bits)
    return Numbers(np.array(words, dtype=np.float64), True, bits)


def _refuse_padded(source: Source, cells: list[Cell]) -> None:
    """Refuse words such as 0012, or 1e31 beside 1234, which are decimal only by accident."""
    if not all(cell.text.isalnum() for cell in cells):
        return
    even = len({len(cell.text) for cell in cells}) == 1 and any(c.text.isdigit() for c in cells)
    suspect = re.compile("0+[1-9][0-9]*" + even * "|[0-9]+[deDE][0-9]+")
    for cell in cells:
        if suspect.fullmatch(cell.text):
            raise unknown_radix(source, cell)


def refuse_decimal_commas(source: Source, body: str, line: int) -> None:
    """In a list that commas separate, `0,5 0,25` would pass for four values."""
    words = [word.rstrip(",") for word in re.split(r"[\s;\[\]{}]+", body) if word.strip(",")]
    pairs = sum(re.fullmatch("-?[01],[0-9]+", word) is not None for word in words)
    others = sum(word not in ("0", "1", "-1") for word in words) - pairs
    if (pairs > 1 and not others) or re.search(r"(?<![0-9.eE])-0,[0-9]+(?![0-9.])", body):
        raise source.error("its values have decimal commas. Write them with points.", line)


def unknown_radix(source: Source, cell: Cell) -> ValueError:
    return source.error(
        f"{quoted(cell.text)} could be in more than one radix, and the file does not say which. "
        f"Set {RADIX_OPTION} to 2, 8, 10 or 16.",
        cell.line,
    )


def _word(source: Source, cell: Cell, digits: str, radix: int) -> int:
    if re.fullmatch(f"[{'0123456789abcdef'[:radix]}]{{1,64}}", digits.lower()):
        return int(digits, radix)
    if "." in digits and DECIMAL.fullmatch(digits):
        raise source.error(
            f"the radix is {radix}, but {quoted(cell.text)} is a decimal real. Correct the file's "
            f"radix, or set {RADIX_OPTION} = 10.",
            cell.line,
        )
    raise source.error(
        f"{quoted(cell.text)} is not a word in radix {radix}. Correct it, or set {RADIX_OPTION}.",
        cell.line,
    )


def _wrap(words: list[int], bits: int) -> list[int]:
    return [word - (1 << bits) if word >= 1 << (bits - 1) else word for word in words]


def _roughness(words: list[int]) -> int:
    """The energy of the steps. A filter read with the wrong sign bit jumps by its whole range."""
    return sum((a - b) ** 2 for a, b in zip([0, *words], [*words, 0], strict=True))


def _unknown_sign(source: Source, bits: int) -> ValueError:
    return source.error(
        f"the words could be {bits}-bit two's complement, or all positive. Set {BITS_OPTION} = "
        f"{bits} for the first, or {bits + 1} for the second."
    )


def _infer_width(source: Source, words: list[int], capacity: int, digit_bits: int) -> int | None:
    """The width of words with no minus sign, whose longest has digits for `capacity` bits.

    Digits do not give the width: 3FFE5 is -27 in 18 bits, and 262117 in 20.
    """
    used = max(words).bit_length()
    if capacity and used == capacity:
        source.note(f"The width of {used} bits was taken from the number of digits.")
        return used
    if used < (5 if capacity else 8):
        return None
    wrapped = _wrap(words, used)
    as_positive, as_signed = _roughness(words), _roughness(wrapped)
    both_signs = len(words) >= 8 and max(wrapped) > 0
    if not capacity:
        near_top = sum(-(1 << used) // 16 < word < 0 for word in wrapped)
        if both_signs and near_top >= max(2, len(words) // 8) and 16 * as_signed < as_positive:
            raise _unknown_sign(source, used)
        return None
    if as_positive <= as_signed:
        source.note("No word has a sign bit set, so all were read as positive.")
        return capacity if digit_bits == 1 else None
    # One bit short of the digits is also what positive words at full scale look like.
    if both_signs and used != capacity - 1 and 4 * as_signed < as_positive:
        source.note(f"The width of {used} bits was inferred from the largest word.")
        return used
    raise _unknown_sign(source, used)


def _signed(source: Source, cells: list[Cell], words: list[int], bits: int) -> list[int]:
    for cell, word in zip(cells, words, strict=True):
        if not -(1 << (bits - 1)) <= word < 1 << bits:
            raise source.error(
                f"{quoted(cell.text)} does not fit in {bits} bits. Correct it, or set "
                f"{BITS_OPTION} to the true width.",
                cell.line,
            )
    wrapped = _wrap(words, bits)
    if wrapped != words:
        # Windows are often stored unsigned; a minus sign beside a set top bit is as doubtful.
        doubtful = min(words) < 0 or (
            len(words) >= 8 and 2 * _roughness(words) < _roughness(wrapped)
        )
        if doubtful and source.bits is None:
            raise _unknown_sign(source, bits)
        source.note(f"The words were read as {bits}-bit two's complement.")
    return wrapped
