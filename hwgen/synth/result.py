"""What synthesis finds, and limits on it."""

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    """A part of the critical path: a wire, and the logic that drives it."""

    #: The nearest name in the Verilog: synthesis names a new wire after a neighbour.
    signal: str
    logic_ns: float
    routing_ns: float


@dataclass(frozen=True)
class Result:
    module: str
    target: str
    device: str
    tools: str
    luts: int
    flip_flops: int
    multipliers: int
    block_rams: int
    #: Yosys's count of each type of cell.
    cells: dict[str, int]
    #: None without placement, or when no path runs from one register to another.
    fmax_mhz: float | None = None
    critical_path: tuple[Step, ...] = ()
    seed: int | None = None
    #: What the clock figure leaves out.
    note: str = ""


def summary(result: Result) -> dict[str, object]:
    """The main figures, under the headings that tables give them."""
    return {
        "LUTs": result.luts,
        "flip-flops": result.flip_flops,
        "multipliers": result.multipliers,
        "block RAMs": result.block_rams,
        "Fmax": f"{result.fmax_mhz} MHz" if result.fmax_mhz else "not timed",
    }


@dataclass(frozen=True)
class Limits:
    """The limits of `hwgen synth`, named as its options."""

    max_lut: int | None = None
    max_dsp: int | None = None
    max_bram: int | None = None
    min_mhz: float | None = None

    def broken_by(self, result: Result) -> Iterator[str]:
        for option, limit, used, what in (
            ("--max-lut", self.max_lut, result.luts, "LUTs"),
            ("--max-dsp", self.max_dsp, result.multipliers, "multipliers"),
            ("--max-bram", self.max_bram, result.block_rams, "block RAMs"),
        ):
            if limit is not None and used > limit:
                yield f"{result.module} takes {used} {what}, but {option} is {limit}."
        if self.min_mhz is not None and not (result.fmax_mhz or 0) >= self.min_mhz:
            found = f"reaches {result.fmax_mhz} MHz" if result.fmax_mhz else "has no timed path"
            yield f"{result.module} {found}, but --min-mhz is {self.min_mhz:g}."
