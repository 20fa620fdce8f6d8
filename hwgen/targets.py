"""FPGA families. A target sets defaults and costs; the Verilog stays portable."""

from dataclasses import dataclass, replace
from itertools import product

from hwgen.arithmetic import ceil_div


@dataclass(frozen=True)
class MemoryCell:
    """One shape of a RAM cell."""

    words: int
    bits: int
    #: What Yosys weighs it at when it chooses a memory's cells. A flip-flop weighs 1.
    weight: float
    luts: int = 0


@dataclass(frozen=True)
class Cells:
    """What synthesis builds a family's logic and memories from. Estimates count in these."""

    lut_inputs: int
    #: LUTs that start and end a carry chain, beside one for each bit.
    chain_luts: int
    #: Whether an adder's LUT has inputs to spare for the logic before it.
    adders_take_logic: bool
    #: Whether the registers on both sides of a product move into its block.
    blocks_take_registers: bool
    block_rams: tuple[MemoryCell, ...]
    lut_rams: tuple[MemoryCell, ...] = ()
    #: What Yosys weighs a bit of a table at, if it is built of logic.
    table_weight: float = 1 / 16
    #: Bits of a block RAM that are written together. Two parts of a memory share no such byte.
    byte_bits: int = 9
    #: Where LUTs are counted as logic cells: the share of flip-flops that take one of their own.
    lone_registers: float = 0
    #: The fewest bits that a RAM may put in each block.
    least_block_bits: int = 0


def _block_shapes(words: int, widths: tuple[int, ...], weight: int) -> tuple[MemoryCell, ...]:
    """Each width has half the words of the one before."""
    return tuple(MemoryCell(words >> n, bits, weight) for n, bits in enumerate(widths))


_XC7 = Cells(
    lut_inputs=6,
    chain_luts=0,
    adders_take_logic=True,
    blocks_take_registers=True,
    block_rams=_block_shapes(16384, (1, 2, 4, 9, 18, 36), 129),
    lut_rams=(MemoryCell(32, 6, 8, luts=4), MemoryCell(64, 3, 8, luts=4)),
    table_weight=1 / 64,
)
_ECP5 = Cells(
    lut_inputs=4,
    chain_luts=3,
    adders_take_logic=False,
    blocks_take_registers=False,
    block_rams=_block_shapes(16384, (1, 2, 4, 9, 18, 36), 128),
    lut_rams=(MemoryCell(16, 4, 4, luts=6),),
)
_ICE40 = Cells(
    lut_inputs=4,
    chain_luts=1,
    adders_take_logic=False,
    blocks_take_registers=False,
    block_rams=_block_shapes(2048, (2, 4, 8, 16), 64),
    byte_bits=1,
    lone_registers=0.45,
)
# Yosys moves nothing into a DSP48E2.
_XCUP = replace(
    _XC7,
    blocks_take_registers=False,
    lut_rams=(MemoryCell(32, 14, 16, luts=8), MemoryCell(64, 7, 16, luts=8)),
)
# Yosys takes a block RAM for any memory that fills a twentieth of one.
_CYCLONE_V = Cells(
    lut_inputs=6,
    chain_luts=2,
    adders_take_logic=False,
    blocks_take_registers=False,
    block_rams=_block_shapes(8192, (1, 2, 5, 10, 20, 40), 16),
    lut_rams=(MemoryCell(32, 1, 1, luts=1),),
    table_weight=1 / 32,
    byte_bits=10,
    least_block_bits=512,
)
_GOWIN = replace(_ECP5, chain_luts=1, lut_rams=(MemoryCell(16, 4, 4, luts=4),))


@dataclass(frozen=True)
class Target:
    #: Signed widths of the two ports of one multiplier block.
    wide: int
    narrow: int
    cells: Cells
    #: Whether synthesis can move an adder after the product into the multiplier block.
    post_adder: bool = False
    #: Registers from an operand to its product: the last follows the multiplier.
    product_clocks: int = 1
    #: The longest delay line that is built of registers. Longer ones are memories.
    register_delay: int = 8
    #: Whether to stop synthesis from moving what follows a product into the multiplier block.
    fenced: bool = False
    #: Whether LUTs can be small memories.
    lut_memory: bool = True
    #: Whether a LUT can be a shift register.
    lut_shifts: bool = False
    #: Bits that a block takes of a word that is too wide for it. The top piece may be wider.
    piece_bits: int = 18
    #: A product of fewer bits is built in logic.
    least_product_bits: int = 0
    #: So is a piece of fewer bits.
    least_piece_bits: int = 2
    #: Both ports' width where two blocks act as one. A wider word is cut into such pieces.
    paired_bits: int = 0

    def fits(self, data_bits: int, coefficient_bits: int) -> bool:
        """Whether one block makes the whole product."""
        narrow, wide = sorted((data_bits, coefficient_bits))
        return wide <= self.wide and narrow <= self.narrow

    def blocks(self, data_bits: int, coefficient_bits: int) -> int:
        """Multiplier blocks for one product, as Yosys splits it; at least one.

        A short piece, or one with a short product, becomes logic.
        """
        narrow, wide = sorted((data_bits, coefficient_bits))
        pairs = product(self._pieces(wide, self.wide), self._pieces(narrow, self.narrow))
        blocks = sum(
            1 if self.fits(*pair) else 2
            for pair in pairs
            if min(pair) >= self.least_piece_bits and sum(pair) >= self.least_product_bits
        )
        return max(1, blocks)

    def _pieces(self, bits: int, port: int) -> list[int]:
        piece = self.paired_bits or self.piece_bits
        low = max(0, ceil_div(bits - (self.paired_bits or port), piece))
        return [piece] * low + [bits - low * piece]


TARGETS = {
    # Synthesis for xc7 folds a chain of registers into one shift-register LUT. Its blocks are
    # always signed, so a low piece spends a bit on a zero sign.
    "xc7": Target(
        25,
        18,
        _XC7,
        post_adder=True,
        product_clocks=2,
        register_delay=33,
        lut_shifts=True,
        piece_bits=17,
        least_product_bits=9,
    ),
    # A LUT RAM with its read register takes fewer cells than three registers, but needs a counter.
    "ecp5": Target(18, 18, _ECP5, register_delay=3),
    # Yosys 0.71 builds wrong logic when it moves the sum of two products into an SB_MAC16.
    "ice40": Target(
        16, 16, _ICE40, fenced=True, lut_memory=False, piece_bits=16, least_product_bits=11
    ),
    # A Cyclone V's DSP block is two of these blocks.
    "cyclonev": Target(18, 18, _CYCLONE_V, register_delay=3, paired_bits=27),
    "gowin": Target(18, 18, _GOWIN, register_delay=3, least_piece_bits=4),
}
# Vivado fills a DSP48E2 as it does a DSP48E1, so the Verilog has the same shape.
TARGETS["xcup"] = replace(TARGETS["xc7"], wide=27, cells=_XCUP)

#: With multipliers = "auto", coefficients up to this width are multiplied in logic.
SHORT_COEFFICIENT_BITS = 8
