"""Single-path delay feedback (SDF) butterflies. All lanes of a unit share one memory.

While the first half of a block comes in, it is stored, and the last block's second outputs leave.
While the second half comes in, the first outputs leave and the second are stored. Each of the two
adders has an addend that is a word in one half and a constant in the other. Those constants carry
the rounding offset and the one that turns ~x into -x, so no third adder is needed.
"""

import numpy as np
from amaranth.hdl import Cat, Mux, Value, signed

from hwgen.arrays import BoolArray, IntArray
from hwgen.gateware.pipeline.circuit import unpacked
from hwgen.gateware.pipeline.delays import DelayLine, read_clocks
from hwgen.gateware.pipeline.slots import Slots
from hwgen.schedule.pipeline.graph import Butterfly
from hwgen.schedule.pipeline.thresholds import SHALLOW_WORDS, holds_words
from hwgen.stages.quantize import signed_bits
from hwgen.targets import Target


def feedback_butterflies(
    lanes: dict[Butterfly, Value], inputs: Slots, outputs: Slots, most_bits: int, target: Target
) -> list[Value]:
    """Each lane's result at `outputs`, straight from its adder, for its word at `inputs`.

    Results need only be right in their low `most_bits` bits.
    """
    circuit, distance = outputs.circuit, next(iter(lanes)).distance
    slot = np.arange(len(inputs.times))
    second: BoolArray = slot // distance % 2 == 1
    partner = np.where(second, slot - distance, slot + distance)
    results, fed, held = [], [], []
    for node, word in lanes.items():
        # The first half is stored as own * a + bias, and the second outputs need other * a.
        bias = node.offset + (node.other < 0)
        sign = node.other * node.own[partner]
        surplus = sign * bias[partner] - (node.own < 0) - (sign < 0)

        top = 1 << len(word) - 1
        lowest = -2 * top + (node.own < 0) + (node.other < 0) + surplus
        highest = 2 * top - (node.own > 0) - (node.other > 0) + surplus
        bits = signed_bits(int(lowest[second].min()), int(highest[second].max()))
        bits = max(bits, signed_bits(-top, top + node.offset + 1))
        stored = circuit.signal("stored", signed(min(bits, most_bits)))

        addend = _addend(inputs, stored, second, sign, bias + (node.own < 0))
        total = _inverted(inputs, word, node.own, None) + addend
        fed.append(circuit.wire("fed_back", total[: len(stored)].as_signed()))
        held.append(stored)
        results.append(stored + _addend(outputs, word, ~second, node.other, node.offset - surplus))
    delayed = _store(Cat(*fed), inputs, outputs, distance, target)
    for stored, word in zip(held, unpacked(delayed, list(fed)), strict=True):
        circuit.connect(stored, word)
    return results


def _inverted(slots: Slots, word: Value, sign: IntArray, care: BoolArray | None) -> Value:
    """The word, or ~word where the sign is negative."""
    signs = sign if care is None else sign[care]
    if (signs == signs[0]).all():
        return word if signs[0] > 0 else ~word
    return Mux(slots.table("inverts", (sign < 0).astype(np.int64), care), ~word, word)


def _addend(slots: Slots, word: Value, on: BoolArray, sign: IntArray, constant: IntArray) -> Value:
    """The word, inverted as the sign says, where `on` holds; elsewhere the constant."""
    bits = signed_bits(int(constant[~on].min()), int(constant[~on].max()))
    filler = Cat(slots.table("constant", constant % (1 << bits), ~on), 0)[:bits].as_signed()
    return Mux(slots.table("adds", on.astype(np.int64)), _inverted(slots, word, sign, on), filler)


def _store(word: Value, inputs: Slots, outputs: Slots, distance: int, target: Target) -> Value:
    """The word of each input slot, in the output slot of the same number."""
    circuit, clocks = outputs.circuit, int(outputs.times[0] - inputs.times[0])
    has_gaps = inputs.timeline is not outputs.timeline
    if not has_gaps and holds_words(distance, clocks, target):
        # Each register holds its word until the next one comes.
        strobe = circuit.wire("keep", inputs.strobe("keep"))
        for wait in range(0, clocks, clocks // distance):
            word = circuit.register("held", word, enable=circuit.delay(strobe, wait))
        return word
    if not has_gaps and (clocks == distance or clocks <= SHALLOW_WORDS // 2):
        # A line that moves every clock needs no control, and up to 16 words fill one LUT RAM.
        circuit.add("line", line := DelayLine(len(word), clocks, registers=target.register_delay))
        circuit.connect(line.i, word)
        return line.o
    strobe = inputs.strobe("keep")
    if distance == 1:
        return circuit.register("held", word, enable=strobe)
    place, lead = np.arange(len(inputs.times)) % distance, read_clocks(distance)
    write, read = inputs.table("write_at", place), (outputs - lead).table("read_at", place)
    word = circuit.ram("line", distance, word, write=write, read=read, strobe=strobe)
    return circuit.delay(word, lead - 1)
