"""One core of a design: its model, its reference and its hardware."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hwgen.arrays import IntArray
from hwgen.cache import writable_user_cache
from hwgen.design.block import Block, LinearBlock
from hwgen.design.ports import ports
from hwgen.errors import HwgenError, InputError
from hwgen.fixed.measured import Errors, in_lsbs
from hwgen.schedule.bill import Bill, Estimate
from hwgen.schedule.paced import plan_core
from hwgen.schedule.plan import Plan
from hwgen.schedule.tags import TagPlan
from hwgen.schedule.unrolled import plan_block
from hwgen.stages.network import Reload
from hwgen.stages.reload import beats_of, words_of
from hwgen.targets import TARGETS

if TYPE_CHECKING:
    from hwgen.gateware.streams import StreamComponent


class Proofs(NamedTuple):
    """The fields of a `Core` that the analysis of its word lengths gives."""

    error_bound_lsb: float
    predicted_snr_db: float
    noise_shares: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class ShortCut:
    """How a bench makes a long frame short: whenever a counter is at `least` or above, it takes
    `by` off. The hardware then acts as `core`."""

    core: "Core"
    #: The counter's register, from the top module.
    register: str
    least: int
    by: int
    remark: str


@dataclass(frozen=True, eq=False)
class Core(Block):
    """A block with its proofs, as a Verilog module of its own."""

    module: str
    error_bound_lsb: float
    predicted_snr_db: float
    #: Noise power of each stage's rounding, then of the coefficients, as shares of the whole.
    noise_shares: tuple[float, ...]
    #: The design's round-trip or group delay, for the Verilog's header.
    delay_samples: float

    def __repr__(self) -> str:
        return f"<hwgen core {self.module}: {self.input} to {self.output}>"

    @property
    def has_overflow(self) -> bool:
        """Whether the core has the port `overflow`."""
        return self.interface.input.subbands or self.saturates or self.reload is not None

    @property
    def reload(self) -> Reload | None:
        """The format of the sets that it loads, if it is reloadable."""
        return self.linear.datapath.network.reload

    def reload_words(self) -> IntArray:
        """The beats for `s_axis_reload_tdata` that load this core's own coefficients."""
        if self.reload is None:
            raise InputError(f"{self.module} has fixed coefficients.\nSet bank.reload = true.")
        return beats_of(words_of(self.linear.datapath.network))

    @property
    def margin(self) -> int:
        """Words past the output's range that are clamped with no flag, as a round trip needs."""
        return 0

    @property
    def unclamped_bound_lsb(self) -> float:
        """The bound on every output word that is not at an end of its range."""
        return self.error_bound_lsb - self.margin

    @property
    def short_cut(self) -> ShortCut | None:
        return None

    @property
    def latency_cycles(self) -> int:
        return self.plan.latency_cycles

    @property
    def multipliers(self) -> int:
        return self.plan.multipliers

    @cached_property
    def estimate(self) -> Estimate:
        """A forecast of what `hwgen synth` counts for the design's target."""
        bill = Bill(TARGETS[self.interface.rate.target])
        self.plan.count(bill)
        if self._tags:
            self._tags.count(bill)
        return bill.total

    @cached_property
    def _tags(self) -> TagPlan | None:
        return TagPlan.of(self.plan) if self.interface.rate.user_bits else None

    def measure(self, words: ArrayLike) -> dict[str, float | bool]:
        """The model against the reference, over the whole frames of `words`."""
        stream, errors, side = self.stream(), Errors(), self.interface.output
        given = stream(words)
        if not given.size:
            raise InputError(f"the input fills no frame of {self.interface.input.frame} samples.")
        wanted = in_lsbs(
            self.reference(np.asarray(words) * self.input.lsb), self.output, self.margin
        )
        frames = len(given) // (1 if side.subbands else side.frame)
        frames = given.size if side.tag_bits else frames  # An image's words have one mean.
        errors.add(wanted.reshape(frames, -1), given.reshape(frames, -1))
        if errors.snr_db is None:
            raise InputError("the signal is silent, so it has no SNR.")
        return {
            "snr_db": errors.snr_db,
            "max_error_lsb": errors.largest,
            "mean_error_lsb": errors.mean,
            "overflow": stream.overflow,
        }

    def component(self) -> "StreamComponent":
        """A new Amaranth component, with the streams `i` and `o`."""
        from hwgen.gateware.lowering import component_for

        component = component_for(self.plan)
        component.label = self.module
        return component

    def verilog(self) -> str:
        """The self-contained Verilog-2005 file."""
        from amaranth.back.verilog import YosysError

        from hwgen.design.header import header
        from hwgen.gateware.verilog import convert

        try:
            with writable_user_cache():
                one_bit = self.input.port_bits == 1
                text = convert(self.component(), self.module, ports(self), one_bit, self._tags)
                return header(self) + text
        except YosysError as error:
            cause = str(error).strip().rpartition("\n")[2]
            raise HwgenError(
                f"Yosys could not write {self.module}: {cause}\n"
                "It needs free disk space, and no limit on virtual memory (`ulimit -v`)."
            ) from error


@dataclass(frozen=True, eq=False, repr=False)
class LinearCore(Core, LinearBlock):
    @property
    def margin(self) -> int:
        return self.datapath.margin

    @cached_property
    def plan(self) -> Plan:
        return plan_core(self.datapath, self.interface, plan_block)
