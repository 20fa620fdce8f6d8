"""Where a stream of ticks is in an image, as registers."""

from typing import Any

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Signal, Value

#: By width, the bits whose XNOR makes a shift register pass through all its states but one.
_FEEDBACK = {
    **{4: (3, 2), 5: (4, 2), 6: (5, 4), 7: (6, 5), 8: (7, 5, 4, 3), 9: (8, 4)},
    **{10: (9, 6), 11: (10, 8), 12: (11, 5, 3, 0), 13: (12, 3, 2, 0), 14: (13, 4, 2, 0)},
}
#: A flag follows another that lies up to so many places before it, in place of a comparator.
_CHAIN = 3


def shift_states(bits: int, count: int) -> list[int]:
    """The first states of that shift register, from zero."""
    states = [0]
    while len(states) < count:
        feedback = 1 - sum(states[-1] >> bit & 1 for bit in _FEEDBACK[bits]) % 2
        states.append((states[-1] << 1 | feedback) % (1 << bits))
    return states


class Axis:
    """A place that moves on from `start`, and the flags that are asked of it. Each is a register.

    With `wraps` it runs from 0 to `length` - 1 and round again. Otherwise it is restarted within
    so many moves. Unless its count is an address, that is a shift register, which needs no adder.
    """

    def __init__(self, name: str, length: int, start: int, *, wraps: bool) -> None:
        self._name, self._length, self._start, self._wraps = name, length, start, wraps
        #: By the moves that lead to each one's place.
        self._at: dict[int, Signal] = {}
        self._below: dict[int, Signal] = {}
        self._phases: dict[int, Signal] = {}
        self._address: Signal | None = None

    @property
    def is_used(self) -> bool:
        return bool(self._at or self._phases or self._address is not None)

    @property
    def address(self) -> Signal:
        """The moves since the start, modulo the length."""
        if self._address is None:
            self._address = self._register("address", range(self._length), 0)
        return self._address

    def _register(self, name: str, shape: Any, init: int) -> Signal:
        return Signal(shape, name=f"{self._name}_{name}", init=init)

    def _round(self, moves: int) -> int:
        return moves % self._length if self._wraps else moves

    def at(self, place: int) -> Value:
        moves = self._round(place - self._start)
        if not 0 <= moves < self._length or self._length == 1:
            return Const(moves == 0, 1)
        if moves not in self._at:
            self._at[moves] = self._register(f"after{moves}", 1, moves == 0)
        return self._at[moves]

    def below(self, end: int) -> Value:
        """Whether the place is from 0 to `end` - 1."""
        if self._wraps and end >= self._length:
            return Const(1)
        if end not in self._below:
            self.at(-1), self.at(end - 1)
            self._below[end] = self._register(f"below{end}", 1, 0 <= self._start < end)
        return self._below[end]

    def phase(self, phases: int) -> Value:
        """The place modulo `phases`."""
        if phases not in self._phases:
            if self._wraps and self._length % phases:
                self.at(-1)
            self._phases[phases] = self._register("phase", range(phases), self._start % phases)
        return self._phases[phases]

    def build(self, m: Module, advance: Value, restart: Value) -> None:
        updates = self._flags(m, advance, restart) if self._at or self._address is not None else []
        for end, flag in self._below.items():
            updates.append((flag, self.at(-1) | (flag & ~self.at(end - 1))))
        for phases, phase in self._phases.items():
            following: Value = phase + 1
            if phases.bit_count() > 1:
                following = Mux(phase == phases - 1, 0, following)
            is_cut = self._wraps and self._length % phases
            updates.append((phase, Mux(self.at(-1), 0, following) if is_cut else following))
        with m.If(restart):
            m.d.sync += [register.eq(register.init) for register, _ in updates]
        with m.Elif(advance):
            m.d.sync += [register.eq(following) for register, following in updates]

    def _flags(self, m: Module, advance: Value, restart: Value) -> list[tuple[Signal, Value]]:
        """Builds the count. Returns each flag of a place, with its value after the next move."""
        ends = self.at(self._start - 1) if self._wraps else Const(0)
        for moves in list(self._at):
            near = [gap for gap in range(2, _CHAIN + 1) if self._round(moves - gap) in self._at]
            for gap in range(1, min(near, default=0)):
                self.at(self._start + moves - gap)
        bits, following = self._length.bit_length(), None
        if self._address is None and bits in _FEEDBACK:
            count, states = self._register("count", bits, 0), shift_states(bits, self._length)
            following = Cat(~Cat(count[bit] for bit in _FEEDBACK[bits]).xor(), count[:-1])
        else:
            count, states = self.address, list(range(self._length))
        with m.If(restart | (advance & ends)):
            m.d.sync += count.eq(0)
        with m.Elif(advance):
            m.d.sync += count.eq(count + 1 if following is None else following)

        def after(moves: int) -> Value:
            return self._at.get(moves, count == states[moves] if moves >= 0 else Const(0))

        return [(flag, after(self._round(moves - 1))) for moves, flag in self._at.items()]


class Raster(Elaboratable):
    """The row and the column of tick t, which are those of t - `lag` in a grid of `columns`.

    advance : in. Moves on by a tick at the end of this clock.
    restart : in. Goes to tick 0 instead, as a reset does.

    Ask for flags before it is elaborated. Only those are built.
    """

    def __init__(self, columns: int, ticks: int, lag: int) -> None:
        row, column = divmod(-lag, columns)
        self.column = Axis("column", columns, column, wraps=True)
        self.row = Axis("row", (ticks - lag) // columns - row + 2, row, wraps=False)
        self.advance, self.restart = Signal(name="advance"), Signal(name="restart")

    def inside(self, size: tuple[int, int]) -> Value:
        return self.row.below(size[0]) & self.column.below(size[1])

    def at(self, row: int, column: int) -> Value:
        return self.row.at(row) & self.column.at(column)

    def phases(self, count: int) -> tuple[Value, Value]:
        return self.row.phase(count), self.column.phase(count)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        if self.row.is_used:
            self.row.build(m, self.advance & self.column.at(-1), self.restart)
        self.column.build(m, self.advance, self.restart)
        return m
