"""Adder trees, and turning an exact sum into a word."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Signal, Value, signed

from hwgen.gateware.parts import Round, Saturate
from hwgen.gateware.parts.values import add_numbered, fitted, registered, wire
from hwgen.schedule.sums import TREE_FAN_IN, Narrowing


class Addend(NamedTuple):
    """value << shift, negated if asked. The magnitude of the value is at most `largest`."""

    value: Value
    largest: int
    shift: int = 0
    negated: bool = False

    @property
    def whole(self) -> Value:
        placed = self.value.shift_left(self.shift)
        return -placed if self.negated else placed


def plus(a: Value, b: Value, carry: Value) -> Value:
    """a + b + carry, on one carry chain."""
    return (Cat(carry, a).as_signed() + Cat(carry, b).as_signed()).shift_right(1)


def add(a: Addend, b: Addend, top: int) -> Addend:
    """Their sum, modulo 2**top. Low bits that only one of them has pass by the adder."""
    if (a.negated, a.shift) > (b.negated, b.shift):
        a, b = b, a
    shift = min(a.shift, b.shift)
    largest = (a.largest << a.shift - shift) + (b.largest << b.shift - shift)
    gap, other = b.shift - shift, b.value
    own = a.value.shift_left(a.shift - shift)
    low = Cat(own, own[-1].replicate(max(gap - len(own), 0)))[:gap]
    high = own.shift_right(gap)
    high = high + other if a.negated == b.negated else high - other
    bits = min(largest.bit_length() + 1, max(top - shift, 1))
    return Addend(fitted(Cat(low, high).as_signed(), bits), largest, shift, a.negated)


def add_at_once(m: Module, addends: Sequence[Addend], top: int) -> Addend:
    """Their sum, with no register."""
    if len(addends) == 1:
        return addends[0]
    halves = []
    for half in (addends[: len(addends) // 2], addends[len(addends) // 2 :]):
        part = add_at_once(m, half, top)
        if len(half) > 1:
            # Else Yosys merges adders in series into a carry-save tree, of twice the LUTs.
            part = part._replace(value=wire(m, "pair", part.value))
            part.value.attrs["keep"] = 1
        halves.append(part)
    return add(halves[0], halves[1], top)


def add_in_groups(m: Module, addends: Sequence[Addend], top: int) -> list[Addend]:
    """One level of a tree: the sums of neighbours, a clock later."""
    groups = [addends[n : n + TREE_FAN_IN] for n in range(0, len(addends), TREE_FAN_IN)]
    sums = [add_at_once(m, group, top) for group in groups]
    return [each._replace(value=registered(m, "sum", each.value)) for each in sums]


def add_in_tree(m: Module, addends: Sequence[Addend], top: int) -> Addend:
    """Their sum modulo 2**top, `tree_levels(len(addends))` clocks later."""
    while len(addends) > 1:
        addends = add_in_groups(m, addends, top)
    return addends[0]


def narrow(
    m: Module, total: Value, narrowing: Narrowing, valid: Value, *, offset_added: bool = True
) -> tuple[Value, Value]:
    """The word, with no register; and the sticky flag of its overflow, two clocks later."""
    word = total
    if narrowing.shift:
        rounder = Round(len(total), narrowing.shift, narrowing.rounding, offset_added=offset_added)
        add_numbered(m, "round", rounder)
        m.d.comb += rounder.i.eq(total)
        word = rounder.o
    if narrowing.margin is None:
        return fitted(word, narrowing.bits), Const(0)
    limiter = Saturate(len(word), narrowing.bits, margin=narrowing.margin)
    add_numbered(m, "saturate", limiter)
    m.d.comb += [limiter.i.eq(word), limiter.valid.eq(valid)]
    return fitted(limiter.o, len(word)), limiter.overflow


def extended(m: Module, word: Value, bits: int) -> Value:
    """A signed word in exactly so many bits."""
    signal = Signal(signed(bits), name="extended")
    m.d.comb += signal.eq(word)
    return signal
