"""Which levels tick in each slot, as `schedule.image.slots` lays down."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hwgen.gateware.image.raster import Raster
from hwgen.gateware.parts.values import wire
from hwgen.schedule.image.slots import Grid, Slots, band_bits, tag_bits


class _Level:
    """What the next tick of a level does."""

    def __init__(self, m: Module, name: str, grid: Grid) -> None:
        m.submodules[f"{name}_input"] = self.taken = Raster(grid.columns, grid.ticks, 0)
        m.submodules[f"{name}_output"] = self.given = Raster(
            grid.columns, grid.ticks, grid.lags[-1]
        )
        self.takes, self.gives = self.taken.inside(grid.taken), self.given.inside(grid.given)
        self.ends = self.given.at(grid.given[0] - 1, grid.given[1] - 1)
        self.tick, self.begins = Signal(name=f"{name}_tick"), Signal(name=f"{name}_begins", init=1)
        with m.If(self.tick):
            m.d.sync += self.begins.eq(self.ends)
        for raster in (self.taken, self.given):
            m.d.comb += [raster.advance.eq(self.tick), raster.restart.eq(self.tick & self.ends)]


def _waited(m: Module, slot: Value, clocks: tuple[int, int]) -> list[Value]:
    """For each count of clocks, whether so many have passed since the last slot."""
    if max(clocks) == 1:
        return [Const(1), Const(1)]
    since = Signal(range(max(clocks)))
    flags = {count: Signal(name=f"waited{count}", init=1) for count in clocks if count > 1}
    m.d.sync += since.eq(Mux(slot, 0, since + 1))
    m.d.sync += [flag.eq(~slot & (flag | (since == count - 2))) for count, flag in flags.items()]
    return [flags.get(count, Const(1)) for count in clocks]


class AnalysisSequencer(wiring.Component):
    """Every output is for the next slot, and comes from registers through a little logic.

    due         : out. The slot may pass in this clock.
    go          : in. It does. Only while `due`.
    takes       : out. It needs a pixel: with `starts` the first, with `ends_line` a line's last.
    gives       : out. It gives a subband word, with this `tag`; with `last`, the image's last.
    ticks       : out, with `go`. A bit for each level that ticks, and in `begins` for its first.
    """

    def __init__(self, slots: Slots) -> None:
        self._slots, depth = slots, slots.pyramid.depth
        flags = dict.fromkeys(("due", "takes", "starts", "ends_line", "gives", "last"), Out(1))
        ports = {"tag": Out(tag_bits(slots.pyramid)), "ticks": Out(depth), "begins": Out(depth)}
        super().__init__({"go": In(1), **flags, **ports})

    def elaborate(self, platform: Any) -> Module:
        m, slots, pyramid = Module(), self._slots, self._slots.pyramid
        levels = [_Level(m, f"level{n}", grid) for n, grid in enumerate(slots.grids, 1)]
        fed: Value = Const(0)
        gives, tag = [], Const(0, len(self.tag))
        for index, level in enumerate(levels):
            deeper_take = Cat(each.takes for each in levels[index + 1 :]).all()
            chosen = wire(
                m, f"chosen{index + 1}", (deeper_take & (~level.takes if index else 1)) | fed
            )
            down, along = level.given.phases(pyramid.transform.bands)
            is_low = ~down & ~along if index < len(levels) - 1 else Const(0)
            fed = chosen & level.gives & is_low
            gives.append(chosen & level.gives & ~is_low)
            own = Cat(along, down, Const(index + 1, len(self.tag) - 2 * band_bits(pyramid)))
            tag = Mux(chosen, own, tag) if index else own
            m.d.comb += level.tick.eq(self.go & chosen)
        first, is_first = levels[0], Cat(level.takes for level in levels[1:]).all()
        short, long = _waited(m, self.go, slots.clocks)
        m.d.comb += [
            self.due.eq(Mux(is_first, short, long)),
            self.takes.eq(is_first & first.takes),
            self.starts.eq(first.begins),
            self.ends_line.eq(first.taken.column.at(pyramid.size[1] - 1)),
            self.gives.eq(Cat(gives).any()),
            self.tag.eq(tag),
            self.last.eq(gives[slots.last_level] & levels[slots.last_level].ends),
            self.ticks.eq(Cat(level.tick for level in levels)),
            self.begins.eq(Cat(level.tick & level.begins for level in levels)),
        ]
        return m


class SynthesisSequencer(wiring.Component):
    """Like `AnalysisSequencer`, but a level that needs an approximation makes the next tick.

    takes : out. A bit for the level, if any, of which the slot needs a subband word.
    gives : out. It gives a pixel; with `starts` the first, and with `ends_line` a line's last.
    """

    def __init__(self, slots: Slots) -> None:
        self._slots, depth = slots, slots.pyramid.depth
        flags = dict.fromkeys(("due", "gives", "starts", "ends_line"), Out(1))
        super().__init__(
            {"go": In(1), **flags, **dict.fromkeys(("takes", "ticks", "begins"), Out(depth))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, slots = Module(), self._slots
        levels = [_Level(m, f"level{n}", grid) for n, grid in enumerate(slots.grids, 1)]
        needs = [level.takes & ~Cat(level.taken.phases(2)).any() for level in levels[:-1]]
        needs.append(Const(0))
        fed: Value = Const(0)
        for index, level in reversed(list(enumerate(levels))):
            reached = Cat(needs[:index]).all()
            chosen = wire(m, f"chosen{index + 1}", reached & (~needs[index] | fed))
            fed = chosen & level.gives
            m.d.comb += [
                level.tick.eq(self.go & chosen),
                self.takes[index].eq(reached & ~needs[index] & level.takes),
            ]
        was_first, pixels = Signal(init=1, name="was_first"), levels[0].given
        with m.If(self.go):
            m.d.sync += was_first.eq(chosen)
        short, long = _waited(m, self.go, slots.clocks)
        m.d.comb += [
            self.due.eq(Mux(was_first, short, long)),
            self.gives.eq(fed),
            self.starts.eq(pixels.at(0, 0)),
            self.ends_line.eq(pixels.column.at(slots.pyramid.size[1] - 1)),
            self.ticks.eq(Cat(level.tick for level in levels)),
            self.begins.eq(Cat(level.tick & level.begins for level in levels)),
        ]
        return m
