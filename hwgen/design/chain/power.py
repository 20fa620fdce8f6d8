"""A chain that ends with a power step: its linear steps, and the one block that is not linear."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hwgen import limits
from hwgen.arithmetic import ceil_div, round_up
from hwgen.arrays import FloatArray, IntArray
from hwgen.design.chain.core import ChainCore
from hwgen.design.core import Core, ShortCut
from hwgen.design.design import Design
from hwgen.errors import InputError
from hwgen.fixed.datapath import Datapath, Format
from hwgen.fixed.noise import rounding_moments
from hwgen.fixed.power import Integrator, Power, predicted_snr_db
from hwgen.reference.power import power_sums
from hwgen.schedule.interface import Interface, Rate
from hwgen.schedule.paced import PacedPlan
from hwgen.schedule.plan import Plan
from hwgen.schedule.power import Beats, PowerPlan, power_interface
from hwgen.schedule.series import series_interface
from hwgen.spec.chain import CHAIN
from hwgen.stages.response import polyphase

#: The SNR is predicted from so many taps, or from so many words of a frame if those have more.
_TAPS, _FEWEST_WORDS = 1 << 21, 16


def _with_parts(words: NDArray[Any], power: Power) -> NDArray[Any]:
    return words if power.parts == 2 else words[..., None]


class PowerStream:
    """The model of a `PowerCore`. Its frames are those of the whole."""

    def __init__(self, core: "PowerCore") -> None:
        self._front, self._sums = core.front.stream(), Integrator(core.power)
        self._power, self._passes = core.power, core.passes
        sink = core.interface.output
        #: Sums of each word in one frame of the whole, and those of a frame that is not yet whole.
        self._count, self._held = sink.samples // sink.turn, list[IntArray]()

    @property
    def overflow_frame(self) -> int | None:
        frame = self._front.overflow_frame
        return frame and frame // self._passes

    @property
    def overflow(self) -> bool:
        return self._front.overflow

    def reload(self, beats: ArrayLike) -> None:
        raise InputError("a chain with a power step has fixed coefficients: it cannot be reloaded.")

    def __call__(self, words: ArrayLike) -> IntArray:
        fresh = self._sums(_with_parts(self._front(words), self._power))
        sums = np.concatenate([*self._held, fresh])
        whole, *self._held = np.split(sums, [len(sums) // self._count * self._count])
        return whole


@dataclass(frozen=True, eq=False, repr=False)
class PowerCore(Core):
    #: The linear steps, at the rate that the whole asks of them.
    front: ChainCore
    power: Power

    @property
    def input(self) -> Format:
        return self.front.input

    @property
    def output(self) -> Format:
        return self.power.output

    @property
    def saturates(self) -> bool:
        return self.front.saturates

    @property
    def memory(self) -> int:
        return ceil_div(self.front.memory, self.passes)

    @property
    def linear(self) -> ChainCore:
        return self.front

    @cached_property
    def plan(self) -> Plan:
        front, backpressure = self.front.plan, self.interface.rate.backpressure

        def behind(steps: Plan) -> PowerPlan:
            interface = power_interface(steps.interface, self.power.frames, backpressure)
            beats = Beats.of(steps.interface, self.power.frames, backpressure)
            return PowerPlan(steps.datapath, interface, steps, self.power, beats)

        if isinstance(front, PacedPlan):
            return PacedPlan(front.datapath, self.interface, behind(front.burst))
        return behind(front)

    def at_rate(self, rate: Rate) -> "PowerCore":
        front = _keeping_up(self.front, self.power, rate)
        interface = power_interface(front.interface, self.power.frames, rate.backpressure)
        if rate.user_bits and interface.input.samples > limits.CHAIN_FRAME:
            raise InputError(
                f"a sum of the power step takes {interface.input.samples} samples; with "
                f"hardware.user_bits, which verify cannot cut short, the limit is "
                f"{limits.CHAIN_FRAME}.\nSum fewer frames, or leave hardware.user_bits out."
            )
        return replace(self, front=front, interface=interface)

    @cached_property
    def short_cut(self) -> ShortCut | None:
        """A sum stays longer than a beat, and a pass of the whole gives as many sums, so that the
        lanes and `tlast` stay what they are."""
        sides, backpressure = self.front.interface, self.interface.rate.backpressure
        beats = Beats.of(sides, self.power.frames, backpressure)
        given = sides.output.samples // sides.output.turn
        common = math.gcd(self.power.frames, given)
        frames = round_up(beats.taken.lanes + 2, common)
        while math.gcd(frames, given) != common:
            frames += common
        if self.power.frames < 2 * frames or self.interface.rate.user_bits:
            return None
        interface = power_interface(sides, frames, backpressure)
        return ShortCut(
            replace(self, power=replace(self.power, frames=frames), interface=interface),
            f"core{'.burst' * isinstance(self.plan, PacedPlan)}.power.rest",
            frames - beats.depth,
            self.power.frames - frames,
            f"sums cut to {frames} frames",
        )

    def stream(self) -> PowerStream:
        return PowerStream(self)

    def reference(self, values: ArrayLike) -> FloatArray:
        return power_sums(_with_parts(self.front.reference(values), self.power), self.power.frames)


def _keeping_up(front: ChainCore, power: Power, rate: Rate) -> ChainCore:
    """The rate keys count the busier end of the whole, which is mostly its input."""
    sides, network = front.interface, front.datapath.network
    if sides.input.samples * power.frames >= sides.output.samples:
        end, words, sums = sides.input.type, network.inputs, 1
    else:
        end, words, sums = sides.output.type, network.outputs, power.frames
    stated = Interface.of((end, end), rate, (words, words))
    interface = series_interface(front.blocks, rate, Fraction(stated.period, stated.copies * sums))
    beats = Beats.of(interface, power.frames, rate.backpressure)
    if beats.spare_clocks > 1 or beats.taken.lanes != beats.given.lanes:
        # The power step takes words at its own pace.
        interface = replace(interface, rate=replace(rate, backpressure=True))
    return replace(front, interface=interface)


def with_power(
    linear: Design, power: Power, rate: Rate, stated: tuple[float, float] | None = None
) -> Design:
    """The chain `linear` with a power step behind it. `stated` are a stored bound and SNR."""
    front = linear.cores[CHAIN]
    assert isinstance(front, ChainCore)
    bound, snr = stated or (
        power.bound_lsb(front.error_bound_lsb),
        _snr_db(front, power, linear.figures["mean_error_lsb"]),
    )
    core = PowerCore(
        name=CHAIN,
        interface=front.interface,
        module=front.module,
        error_bound_lsb=bound,
        predicted_snr_db=snr,
        noise_shares=front.noise_shares,
        delay_samples=front.delay_samples,
        front=front,
        power=power,
    )
    figures = {key: value for key, value in linear.figures.items() if key != "mean_error_lsb"}
    return replace(linear, cores={CHAIN: core.at_rate(rate)}, figures=figures, worst_outputs={})


def power_of(design: Design) -> PowerCore | None:
    core = design.cores.get(CHAIN)
    return core if isinstance(core, PowerCore) else None


def without_power(design: Design) -> Design:
    """The linear steps alone."""
    core = power_of(design)
    return replace(design, cores={CHAIN: core.front}) if core else design


def _mean_errors(datapath: Datapath, largest_lsb: float) -> FloatArray:
    """Of each word of a frame. Biased roundings gather in the words that pass DC."""
    network = datapath.network
    means = np.zeros(network.starts[-1])
    for group, (stage, total) in enumerate(zip(network.stages, datapath.sums, strict=True), 1):
        own = rounding_moments(total.shift, total.rounding)[1] * datapath.formats[group].lsb
        means[network.nodes(group)] = own + (stage.coefficient * means[stage.source]).sum(axis=0)
    means = means[network.starts[-2] + network.output_order]
    # Some sums drop fewer bits than their stage does, which the stated largest mean allows for.
    return np.asarray(means * largest_lsb * datapath.formats[-1].lsb / (np.abs(means).max() or 1))


def _snr_db(front: ChainCore, power: Power, mean_error_lsb: float) -> float:
    network, reference, parts = front.datapath.network, front.ideal, power.parts
    lags, count = max(reference.lags, front.memory + 1), network.outputs // parts
    most = max(_FEWEST_WORDS, _TAPS // (lags * parts * network.inputs))
    chosen = np.sort(np.random.default_rng(0).permutation(count)[:most])
    words = (chosen[:, None] * parts + np.arange(parts)).ravel()
    ideal, applied = (
        np.pad(rows, ((0, 0), (0, lags - rows.shape[1]), (0, 0))).reshape(
            len(chosen), parts, lags, -1
        )
        for rows in (reference.rows(words), polyphase(network, words))
    )
    level = float(np.square(applied).sum(axis=(2, 3)).mean()) * front.input.white_variance
    noise = level * 10 ** (-front.predicted_snr_db / 10) * (1 - front.noise_shares[-1])
    biases = _mean_errors(front.datapath, mean_error_lsb)[words].reshape(-1, parts) ** 2
    each = max(noise - float(biases.mean()), 0) + biases.mean(axis=1)
    pooled = not front.interface.output.subbands and power.frames >= count
    return predicted_snr_db(power, front.input, ideal, applied, each, pooled=pooled)
