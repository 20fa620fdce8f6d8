"""What registers, adders, multiplexers, tables and memories come to in a family's cells.

Each plan lists its parts on a `Bill`. The rules follow Yosys, which is what `hwgen synth` runs.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from amaranth.utils import ceil_log2
from numpy.typing import NDArray

from hwgen.arithmetic import ceil_div, round_up
from hwgen.arrays import IntArray
from hwgen.schedule.truth_tables import table_logic
from hwgen.targets import MemoryCell, Target

#: Registers in a row that become one shift-register LUT: the fewest, and the most.
_LEAST_SHIFT, _MOST_SHIFT = 3, 32
#: LUTs beside a counter's bare carry chain: the inverter of its lowest bit.
_SHORT_COUNTER = 1
#: The LUTs of a multiplexer of several levels, against the fewest that would do.
_WIDE_MUX = 1.25
#: What Yosys weighs one input of the multiplexer behind stacked RAM cells at.
_MUX_WEIGHT = 0.5


@dataclass(frozen=True)
class Estimate:
    """A forecast of the counts of `hwgen synth`."""

    luts: int
    flip_flops: int
    multiplier_blocks: int
    block_rams: int


class _Mapping(NamedTuple):
    weight: float
    cell: MemoryCell
    cells: int
    #: Cells that lie above each other, and so need a multiplexer.
    stacked: int


class Bill:
    """Parts are added one by one. A count of bits may cover several equal parts."""

    def __init__(self, target: Target) -> None:
        # Yosys moves no adder into a block that it moves no register into.
        adds = target.post_adder and target.cells.blocks_take_registers
        self.target, self._cells = replace(target, post_adder=adds), target.cells
        #: Whether synthesis moves the adders next to a product into its block.
        self.blocks_add = target.post_adder and target.cells.blocks_take_registers
        self._luts, self._flip_flops, self._blocks, self._block_rams = 0.0, 0.0, 0, 0

    @property
    def total(self) -> Estimate:
        luts = self._luts + self._flip_flops * self._cells.lone_registers
        return Estimate(round(luts), round(self._flip_flops), self._blocks, self._block_rams)

    def registers(self, bits: float) -> None:
        """Their enables and their synchronous resets are free."""
        self._flip_flops += bits

    def delay(self, bits: int, clocks: int) -> None:
        """Registers in a row, with no reset and no tap between them."""
        if self.target.lut_shifts and clocks >= _LEAST_SHIFT:
            self._luts += bits * ceil_div(clocks, _MOST_SHIFT)
        else:
            self.registers(bits * max(clocks, 0))

    def logic(self, bits: float, inputs: int = 2) -> None:
        """So many simple functions, each of so many inputs."""
        self._luts += bits * ceil_div(max(inputs - 1, 0), self._cells.lut_inputs - 1)

    def gates(self, count: float) -> None:
        """Two-input gates in a network, which fill LUTs as far as they can."""
        self._luts += count / (self._cells.lut_inputs - 1)

    def mask(self, bits: int) -> None:
        """Gates that zero a word. About half fit the logic after them, or a register's reset."""
        self._luts += bits / 2

    def mux(self, bits: int, ways: int) -> None:
        """Synthesis spends LUTs on the speed of one that does not fit a single LUT."""
        inputs = ways + ceil_log2(max(ways, 1))
        self.logic(bits * (_WIDE_MUX if inputs > self._cells.lut_inputs else 1), inputs)

    def adder(self, bits: int, *, behind_logic: bool = False) -> None:
        """With `behind_logic`, each bit of one operand first passes a gate or a multiplexer."""
        if bits > 0:
            self._luts += bits + self._cells.chain_luts
            self._luts += bits * (behind_logic and not self._cells.adders_take_logic)

    def incrementer(self, bits: int) -> None:
        """An adder of a constant. A carry chain that takes logic can also take a bare bit."""
        if self._cells.adders_take_logic:
            self.logic(min(bits, _SHORT_COUNTER))
        else:
            self.adder(bits)

    def counter(self, modulus: int) -> None:
        """With a flag for its last value."""
        if bits := ceil_log2(max(modulus, 1)):
            self.registers(bits + 1)
            self.incrementer(bits)
            self.logic(1, bits + 1)

    def clamp(self, bits: int, kept: int, margin: int = 0) -> None:
        """Saturation to `kept` bits, and its sticky flag."""
        if bits > kept:
            self.logic(kept, 3)
            self.logic(2, bits - kept + 1)
            self.gates(2 * bits * bool(margin))
            self.registers(2)

    def multiplier(self, a_bits: int, b_bits: int) -> None:
        """Without its registers. Adders join the parts of one that is wider than a block."""
        narrow, wide = sorted((a_bits, b_bits))
        if narrow + wide < self.target.least_product_bits or narrow < self.target.least_piece_bits:
            self.logic(narrow * wide, 4)
            return
        self._blocks += (blocks := self.target.blocks(a_bits, b_bits))
        rows = ceil_div(max(wide - self.target.wide, 0), self.target.piece_bits) + 1
        columns = ceil_div(max(narrow - self.target.narrow, 0), self.target.piece_bits) + 1
        if rows * columns > 1 and not (self.blocks_add and columns == 1):
            # Each piece of the narrow word sums its own row of blocks, and then the rows add up.
            piece = self.target.piece_bits
            for _ in range(columns):
                self._sum(min(rows, ceil_div(blocks, columns)), wide + min(narrow, piece) - piece)
            self._sum(min(columns, ceil_div(blocks, rows)), wide + narrow - piece)
            # Parts that are too small for a block are gates, with an adder of their own.
            self.logic(narrow * (rows * columns - blocks))
            self.adder(narrow * (rows * columns > blocks))

    def _sum(self, words: int, bits: int) -> None:
        """All but two go through full adders, of two LUTs a bit."""
        self.adder(bits * (words > 1))
        self.logic(2 * bits * max(words - 2, 0))

    def logic_multiplier(self, a_bits: int, b_bits: int, factors: IntArray | None = None) -> None:
        """A row of gates for each bit of b, and a tree of adders with registers inside it.

        Where b is always one of some `factors`, rows of zeros go, and equal parts are built once.
        """
        rows: list[Hashable] = list(range(1, b_bits + 1))
        if factors is not None:
            planes = (factors >> bit & 1 for bit in range(b_bits))
            rows = [plane.tobytes() if plane.any() else None for plane in planes]
        self.logic(a_bits * len(set(rows) - {None}) * bool(factors is None or np.ptp(factors)))
        for level in range(1, ceil_log2(b_bits) + 1):
            pairs = zip_longest(rows[::2], rows[1::2])
            rows = [None if pair == (None, None) else pair for pair in pairs]
            for pair in {row for row in rows if isinstance(row, tuple)}:
                self.adder((a_bits + 1) * (None not in pair))
                self.registers((a_bits + (1 << level)) * (len(rows) > 1))

    def product_registers(self, bits: int, *, whole: bool = True) -> None:
        """Those next to a multiplier. Some blocks take them in, if the product is `whole`."""
        self.registers(bits * (not (whole and self._cells.blocks_take_registers)))

    def table(self, values: NDArray[Any], index: IntArray | None = None) -> int:
        """values[n] at index[n], in logic. Returns how many different bits it has that vary."""
        luts, bits = table_logic(values, index, self._cells.lut_inputs)
        self._luts += luts
        return bits

    def rom(self, values: IntArray) -> None:
        """A table with a register to read into, so that synthesis may put it in block RAM."""
        varying = int(np.bitwise_or.reduce(values ^ values[0]))
        sizes = int(np.bitwise_or.reduce(values ^ values >> 63))
        bits = (varying & (2 << sizes.bit_length()) - 1).bit_count()
        best = self._mapping(bits, len(values), self._cells.block_rams, 1)
        if bits and best.weight < bits * len(values) * self._cells.table_weight:
            self._add(best, bits)
        else:
            self.registers(self.table(values))

    def ram(self, bits: int, words: int, *, registered: bool = True) -> None:
        """One write port and one read port. Only a `registered` read can be of a block RAM."""
        blocks = self._mapping(bits, words, self._cells.block_rams, self._cells.byte_bits).cells
        suits_block = registered and bits * words >= self._cells.least_block_bits * blocks
        cells = self._cells.lut_rams + self._cells.block_rams * suits_block
        best = self._mapping(bits, words, cells, self._cells.byte_bits) if cells else None
        if best is None or words == 1 or best.weight >= bits * words:
            self.registers(bits * (words + registered))
            self.mux(bits, words)
            self.logic(words - 1, ceil_log2(words) + 1)
        else:
            self._add(best, bits)
            self.registers(bits * (registered and best.cell.luts > 0))

    def loaded_table(self, bits: int, words: int) -> None:
        """Coefficients that are replaced at run time: a set in use, and one that comes in."""
        if words == 1:
            self.registers(2 * bits + 1)
            self.logic(2, 4)
        else:
            self.ram(bits, 2 * words)
            self.counter(words)

    def _mapping(self, bits: int, words: int, cells: tuple[MemoryCell, ...], byte: int) -> _Mapping:
        mappings = []
        for cell in cells:
            stacked = ceil_div(words, cell.words)
            unit = cell.bits if cell.luts else min(byte, cell.bits)
            count = ceil_div(stacked * round_up(bits, unit), cell.bits)
            weight = count * cell.weight + (stacked - 1) * (bits + 1) * _MUX_WEIGHT
            mappings.append(_Mapping(weight, cell, count, stacked))
        return min(mappings, key=lambda mapping: mapping.weight)

    def _add(self, mapping: _Mapping, bits: int) -> None:
        self._luts += mapping.cells * mapping.cell.luts
        self._block_rams += mapping.cells * (not mapping.cell.luts)
        self.mux(bits, mapping.stacked)
        self.logic(mapping.stacked * (mapping.stacked > 1))
