"""Turning a port's weights into terms: wires, multiplexers, shift-and-add logic or a block."""

from dataclasses import dataclass, field

import numpy as np

from hwgen.arrays import BoolArray, FloatArray, IntArray
from hwgen.schedule.constants import constant_in_logic, in_logic, mantissa_bits, signed_digits
from hwgen.schedule.pipeline.graph import (
    Bit,
    Halved,
    LowBitProduct,
    Node,
    Operand,
    Product,
    Scaled,
    Term,
)
from hwgen.schedule.work import FIXED
from hwgen.stages.network import is_plain
from hwgen.stages.quantize import fraction_bits
from hwgen.targets import Target


@dataclass(eq=False)
class Parts:
    """What a lane adds up."""

    terms: list[Term] = field(default_factory=list)
    bits: list[Bit] = field(default_factory=list)
    #: Products by constants, which all lanes of a unit build together.
    constants: list[tuple[Node, int]] = field(default_factory=list)
    #: A sum that this lane shares with another. It takes the rounding offset for both.
    common: "Parts | None" = None


class Multipliers:
    """Builds the products of one unit. Equal products, even of different lanes, are made once."""

    def __init__(self, target: Target, multipliers: str) -> None:
        self._target, self._mode = target, multipliers
        self._products: dict[tuple[Node, bytes], Product] = {}
        self._tables: set[bytes] = set()

    def weigh(self, operand: Operand, weight: FloatArray, care: BoolArray, parts: Parts) -> None:
        """Add weight * operand to `parts`, in the slots that `care` marks."""
        values = weight[care]
        if (values == values[0]).all():
            self._constant(operand, int(values[0]), care, parts)
        elif is_plain(values).all():
            sign, shift = np.sign(weight).astype(np.int64), np.frexp(weight)[1] - 1
            _scale(Term(operand), sign, shift, care, operand.time, parts)
        elif in_logic(values, self._mode):
            self._digits(operand, weight, care, parts)
        else:
            self.multiply(operand, weight, care, parts)

    def blocks(self, data_bits: int, weight: FloatArray) -> int:
        """The multiplier blocks that `weigh` takes for these weights: none if it uses logic.

        A piece that synthesis would leave to logic counts as a block, since it is no cheaper.
        """
        if is_plain(weight).all() or in_logic(weight, self._mode):
            return 0
        if (weight == weight[0]).all() and constant_in_logic(int(weight[0]), self._mode):
            return 0
        widths = data_bits, mantissa_bits(weight)
        return 1 if self._target.fits(*widths) else max(2, self._target.blocks(*widths))

    def fits_halved(self, data_bits: int, weight: FloatArray) -> bool:
        """Whether `multiply_halved` saves a block. It pays only where the block adds for free."""
        fewer = self.blocks(data_bits - 1, weight) < self.blocks(data_bits, weight)
        return fewer and self._target.post_adder

    def multiply_halved(
        self, word: Node, weight: FloatArray, care: BoolArray, parts: Parts
    ) -> None:
        """Add weight * word to `parts`: the word's lowest bit in logic, the rest on a block."""
        mantissa, shift = _split(weight, self._target.narrow, lowest=True)
        low = Term(LowBitProduct(word, mantissa, care, word.time + 1))
        high = Term(self._product(Halved(word, word.time), mantissa, care), 1)
        parts.terms += [_shifted(term, shift, weight != 0) for term in (low, high)]

    def multiply(self, word: Node, weight: FloatArray, care: BoolArray, parts: Parts) -> None:
        """Add weight * word to `parts`, on a multiplier block."""
        cascades = self._target.post_adder
        mantissa, shift = _split(weight, self._target.narrow, lowest=cascades)
        # Subtracting is free outside a cascade, and lets two products share a table.
        negated = not cascades and (-mantissa * care).tobytes() in self._tables
        product = Term(self._product(word, -mantissa if negated else mantissa, care))
        parts.terms.append(_shifted(product, shift, weight != 0).moved(0, negated))

    def multiply_loaded(
        self, operand: Operand, weight: FloatArray, word: IntArray, care: BoolArray, parts: Parts
    ) -> None:
        """The same, where some slots take these words of the set."""
        loaded = word != FIXED
        mantissa, shift = np.zeros((2, len(weight)), dtype=np.int64)
        if weight[~loaded].any():
            mantissa, shift = _split(weight * ~loaded, self._target.narrow, lowest=False)
        shift[loaded] = -fraction_bits(weight[loaded])
        mantissa[loaded] = np.ldexp(weight, -shift)[loaded]
        made = Product(operand, mantissa, care, operand.time + self._target.product_clocks, word)
        made = self._products.setdefault((operand, mantissa.tobytes() + word.tobytes()), made)
        parts.terms.append(_shifted(Term(made), shift, weight != 0))

    def _constant(self, operand: Operand, value: int, care: BoolArray, parts: Parts) -> None:
        if constant_in_logic(value, self._mode):
            parts.constants.append((operand, value))
            return
        shift = signed_digits(value)[0][0]
        product = self._product(operand, np.full(len(care), abs(value) >> shift), care)
        parts.terms.append(Term(product, shift, value < 0))

    def _product(self, word: Node, coefficient: IntArray, care: BoolArray) -> Product:
        made = Product(word, coefficient, care, word.time + self._target.product_clocks)
        self._tables.add(table := (coefficient * care).tobytes())
        return self._products.setdefault((word, table), made)

    def _digits(self, operand: Operand, weight: FloatArray, care: BoolArray, parts: Parts) -> None:
        """Radix 4 with the digits -1, 0, 1, 2, so that a bit of a row is one 4-input function."""
        rest, shift = _split(weight, mantissa_bits(weight) + 2, lowest=False)
        row = _shifted(Term(operand), shift, weight != 0)
        while rest.any():
            digit = rest if np.abs(rest).max() <= 2 else (rest + 1) % 4 - 1
            _scale(row, np.sign(digit), np.abs(digit) // 2, care, row.node.time + 1, parts)
            rest, row = (rest - digit) // 4, row.moved(2)


def _scale(
    term: Term, sign: IntArray, shift: IntArray, care: BoolArray, time: int, parts: Parts
) -> None:
    used = care & (sign != 0)
    if not used.any():
        return
    lowest = int(shift[used].min())
    shift = np.where(used, shift - lowest, 0)
    negated = bool((sign[used] < 0).all())
    sign = -sign if negated else sign
    if shift.any() or (sign[care] != 1).any():
        term = Term(Scaled(term.node, sign, shift, care, time), term.shift)
    parts.terms.append(term.moved(lowest, negated))
    if (sign[used] < 0).any():
        parts.bits.append(Bit(term.shift + lowest, sign < 0, care))


def _shifted(term: Term, shift: IntArray, care: BoolArray) -> Term:
    lowest = int(shift[care].min())
    if (shift[care] == lowest).all():
        return term.moved(lowest)
    rest = np.where(care, shift - lowest, 0)
    scaled = Scaled(term.node, np.ones_like(rest), rest, care, term.node.time + 1)
    return Term(scaled, term.shift + lowest)


def _split(weight: FloatArray, bits: int, *, lowest: bool) -> tuple[IntArray, IntArray]:
    """weight = mantissa << shift, with as few different shifts as `bits`-bit mantissas allow.

    Each shift is as high as it can be, or with `lowest` as low.
    """
    bits = max(bits, mantissa_bits(weight))
    most = -fraction_bits(weight)
    fraction, exponent = np.frexp(weight)
    least = np.maximum(exponent + (fraction != -0.5) - bits, 0)
    shift, waiting = np.zeros(len(weight), dtype=np.int64), weight != 0
    while waiting.any():
        point = most[waiting].min()
        served = waiting & (least <= point)
        shift[served] = least[served].max() if lowest else point
        waiting &= ~served
    return np.ldexp(weight, -shift).astype(np.int64), shift
