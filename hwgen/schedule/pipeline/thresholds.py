"""Where one way to build a delay, a table or a counter gives way to another.

The hardware and its estimate both go by these.
"""

from hwgen.targets import Target

#: At these depths, synthesis stacks block RAMs behind a multiplexer, which costs a tenth of the
#: clock. A power of two lets it put them side by side.
STACKED = range(1025, 16384)
#: A block RAM is this wide up to this depth.
BLOCK_BITS, BLOCK_DEPTH = 36, 512
#: So many bits past a block's width fit one column of LUT RAM, which is cheaper than a block.
ODD_BITS = 4
#: A memory up to this depth is built of LUTs, and its one read register is quick enough. A deeper
#: one may be a block RAM, whose slow output needs a second.
SHALLOW_WORDS = 32
#: History of up to so many words is kept in registers: a memory's control would outweigh it.
HELD_WORDS = 3
#: A memory up to this depth becomes logic, which is quick enough without a second register.
LOGIC_WORDS = 64
#: The most bits of control in one ROM.
ROM_BITS = 32
#: So many registers on a table's output cost about as much as a counter of its own.
LATE_REGISTERS = 8
#: A table of up to so many bits reads the common counter, if there is one: the few LUTs that its
#: offset takes cost less than a counter of its own.
NARROW_BITS = 2
#: A counter costs about as much as two delayed copies of another.
COPIES = 2
#: Past this many clocks, finding a frame's start with a counter is cheaper than a register a clock.
CHAIN_CLOCKS = 20
#: Past this many, so is a register that samples an earlier one at the right phase.
SAMPLE_CLOCKS = 3


def holds_words(words: int, clocks: int, target: Target) -> bool:
    """Whether a butterfly's delay is of registers that each hold a word until the next comes.

    They have enables of their own, so they never become shift-register LUTs.
    """
    most = HELD_WORDS if target.lut_memory else target.register_delay
    return words <= most and clocks > target.register_delay
