"""Which cases each core of a design gets."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hwgen.arrays import FloatArray, IntArray
from hwgen.design.block import Block
from hwgen.design.core import Core, ShortCut
from hwgen.design.design import Design
from hwgen.output.export.ports import modelled, packings
from hwgen.schedule.interface import Interface
from hwgen.verify.handshakes import handshakes
from hwgen.verify.saturation import isolated_saturations
from hwgen.verify.signals import Signals
from hwgen.verify.timing import Timing
from hwgen.verify.traffic import FULL_RATE, Case, Traffic, patterns, settle_clocks

NOISE = "noise"
#: The most words, clocks and products that the longest case takes at an effort of 1.
_WORDS, _CLOCKS, _PRODUCTS = 1 << 17, 1 << 19, 1 << 23
#: The same for a frame that is not cut short.
_LONG_WORDS, _LONG_CLOCKS = 1 << 22, 1 << 23
#: The most words inside a core that get their worst case, and the edges of their saturation.
_WORST_CASES, _EDGES = 64, 24


@dataclass(frozen=True, eq=False)
class Pacing:
    """What a core with a pace counter states, and the case in which that counter runs."""

    interface: Interface
    latency: int
    case: Case


@dataclass(frozen=True, eq=False)
class Suite:
    """The cases of one core. With `pacing`, `core` and `latency` are those behind its counter."""

    core: Core
    latency: int
    #: Signals that the core is sized for, and signals that may make it saturate.
    signals: list[Case]
    overloads: list[Case]
    #: Stalls, resets and framing, on short signals.
    handshakes: list[Case]
    #: Those of the signals that the user gave.
    given: Sequence[Case] = ()
    pacing: Pacing | None = None
    #: What makes the hardware act as `core`, where its own frames are too long for many cases.
    cut: ShortCut | None = None
    #: What the cases leave out, if anything.
    remark: str | None = None

    @property
    def cases(self) -> list[Case]:
        paced = [self.pacing.case] if self.pacing else []
        return [*self.signals, *self.overloads, *self.handshakes, *paced]


def suites(
    design: Design,
    timings: Mapping[str, Timing] | None = None,
    *,
    seed: int,
    effort: float = 1,
    given: dict[str, IntArray] | None = None,
) -> list[Suite]:
    """In signal order. The second core's signals are what the first emits for its own.

    `timings` are those that a folder states, in place of those of the cores as built now.
    `effort` scales the length of the random signals. `given` are further signals, by name.
    """
    random = np.random.default_rng(seed)
    timings = timings or {name: Timing.of(core) for name, core in design.cores.items()}
    first, *others = (
        _Maker(*timings[core.name].cut_short(core), effort, random)
        for core in design.in_signal_order
    )
    # Long enough to come out of the second core too.
    tail = sum(maker.signals.span for maker in (first, *others)) - 1
    signals = [(NOISE, first.signals.noise(first.frames + tail)), *first.directed()]
    if design.feeder:
        feeder = design.feeder.at_rate(first.core.interface.rate)
        signals[:1] = [
            *_fed(feeder, first.frames + tail, random),
            ("full-scale noise", signals[0][1]),
        ]
    if design.is_transmultiplexer:
        signals += _single_bands(first)
    signals = [
        *signals[:1],
        *((name, _longer(w, tail if others else 0)) for name, w in signals[1:]),
    ]
    cases = first.paired(signals)
    own = [first.case(name, _longer(words, tail)) for name, words in (given or {}).items()]
    made = [
        replace(
            first.suite(cases + own, first.edges(), own), cut=design.in_signal_order[0].short_cut
        )
    ]
    for second in others:
        fed = second.paired([(case.signal, case.expected) for case in cases])
        fed += [second.case(case.signal, case.expected) for case in own]
        raw = [("full-scale noise", second.signals.noise(second.frames // 4 + 1))]
        raw += [(f"{name}, unfiltered", words) for name, words in second.directed()]
        overloads = second.paired(raw) + second.edges()
        made.append(second.suite(fed, overloads))
    return made


def at_full_length(core: Core, timing: Timing, *, seed: int, effort: float) -> Suite | None:
    """For a core that other cases cut short: a frame or two as they are, if time allows."""
    (simulated, latency), random = timing.simulated(core), np.random.default_rng(seed)
    sides, source = simulated.interface, packings(simulated)[0]
    share = max(source.beats * source.side.width / _LONG_WORDS, sides.round_clocks / _LONG_CLOCKS)
    if share > effort:
        return None
    rounds = 2 if 2 * share <= effort else 1
    words = source.whole_rounds(Signals(simulated, random).extremes(rounds * source.frames))
    # No word leaves for most of a frame, so the bench must be that patient.
    case = Case("random extremes", FULL_RATE, words, *modelled(simulated, words), latency + 16)
    return Suite(simulated, latency, [case], [], [])


def _fed(feeder: Block, frames: int, random: np.random.Generator) -> list[tuple[str, IntArray]]:
    """What a first core that is not built emits. Its second is sized for such words."""
    source = Signals(feeder, random)
    short = frames // 8 + 2 * source.span
    signals = [
        (NOISE, source.noise(frames + source.span)),
        (f"chirp through {feeder.name}", source.chirp(short)),
        (f"random extremes through {feeder.name}", source.extremes(short)),
    ]
    return [(name, modelled(feeder, feeder.input.legal(words))[0]) for name, words in signals]


def _longer(words: IntArray, frames: int) -> IntArray:
    return np.pad(words, ((0, frames), (0, 0), (0, 0)))


def _single_bands(maker: "_Maker") -> list[tuple[str, IntArray]]:
    """Symbols in one band, so that all that reaches the others is crosstalk."""
    bands = maker.core.linear.datapath.network.inputs
    chosen = np.unique(np.linspace(0, bands - 1, min(bands, 8)).astype(int))
    return [
        (f"band {band} alone", maker.signals.extremes(maker.short) * (np.arange(bands) == band))
        for band in chosen
    ]


class _Maker:
    def __init__(
        self, core: Core, timing: Timing, effort: float, random: np.random.Generator
    ) -> None:
        self._stated, self._timing = core.interface, timing
        core, latency = timing.simulated(core)
        self.core, self.latency, self._random = core, latency, random
        self.signals = Signals(core, random)
        self._source, sink = packings(core)
        interface, channels = core.interface, sink.channels
        self._settle = settle_clocks(core, latency)
        #: Frames that fill every buffer of the core, and that also fill its filters.
        self._held = (2 * (latency // interface.round_clocks) + 8) * interface.round_passes
        self.short = self._held + self.signals.span
        stages = core.linear.datapath.network.stages
        products = core.passes * sum(stage.coefficient.size for stage in stages)
        most = min(
            _WORDS / max(self._source.words, sink.words),
            _CLOCKS / interface.clocks_per_frame,
            _PRODUCTS / products,
        )
        self.frames = max(int(effort * most / channels), self.short + self.signals.span)
        self._stages = max(2, self.frames // (2 * self.signals.span))
        self._patterns = patterns(core, random)

    def case(self, signal: str, words: IntArray, traffic: Traffic = FULL_RATE) -> Case:
        words = self._source.whole_rounds(words)
        return Case(signal, traffic, words, *modelled(self.core, words), self._settle)

    def paired(self, signals: list[tuple[str, IntArray]]) -> list[Case]:
        """The first at full rate, and the others under each pattern in turn."""
        traffic = itertools.chain([FULL_RATE], itertools.cycle(self._patterns))
        return [self.case(*signal, next(traffic)) for signal in signals]

    def directed(self) -> list[tuple[str, IntArray]]:
        signals, frames = self.signals, max(self.frames // 8, self.signals.span + 2)
        return [
            ("impulses", signals.impulses(min(self._stages, 4))),
            ("most negative word", signals.most_negative()),
            ("chirp", signals.chirp(frames)),
            ("rising noise", signals.levels(frames)),
            ("rounding ties", signals.ties(2 * frames)),
            ("random extremes", signals.extremes(frames)),
            ("worst case of the coefficients", signals.worst_error()),
            *signals.worst_cases(min(self._stages, _WORST_CASES)),
        ]

    def edges(self) -> list[Case]:
        """For each stage, up and down: the largest input that raises no flag, and the next.

        Then inputs that saturate one stage alone.
        """
        if not self.core.saturates:
            return []
        cases = []
        for name, response in self.signals.responses(min(self._stages // 2, _EDGES)):
            for direction, sign in (("above", 1), ("below", -1)):
                for side, words in self._edge(sign * response):
                    cases.append(self.case(f"{side} saturation from {direction}, {name}", words))
        count = min(self._stages, _WORST_CASES)
        for name, values in isolated_saturations(self.core.linear.datapath, count, self._random):
            for direction, sign in (("above", 1), ("below", -1)):
                words = self._one_channel(self.signals.framed(self.signals.scaled(sign * values)))
                cases.append(self.case(f"only {name} saturated, from {direction}", words))
        return cases

    def _one_channel(self, words: IntArray) -> IntArray:
        channels = self._source.channels
        return words[:, None] * (np.arange(channels)[:, None] == self._random.integers(channels))

    def _edge(self, response: FloatArray) -> Iterator[tuple[str, IntArray]]:
        # Between the matched filter and its signs: the stage rises while others stay low.
        shape = response / (np.abs(response).max() or 1)

        def words(gain: float) -> IntArray:
            return self.signals.framed(self.signals.scaled(np.clip(gain * shape, -1, 1)))

        def overflows(gain: float) -> bool:
            stream = self.core.stream()
            source = replace(self._source, channels=1, frames=1)
            stream(source.to_model(source.word.legal(words(gain)))[:, 0])
            return stream.overflow

        low, high = 2.0**-12, 2.0**12
        if not overflows(high):
            return
        for _ in range(min(self.core.input.bits, 20) + 6):
            middle = (low * high) ** 0.5
            low, high = (low, middle) if overflows(middle) else (middle, high)
        for side, gain in (("short of", low), ("just in", high)):
            yield side, self._one_channel(words(gain))

    def suite(
        self, signals: list[Case], overloads: list[Case], given: Sequence[Case] = ()
    ) -> Suite:
        """The first of `signals` is noise."""
        loud = self.case("random extremes", self.signals.extremes(self.short))
        tries, exact = max(2, self.frames // (2 * self.short)), self._timing.exact_rate
        stalls = handshakes(
            self.core, signals[0], loud, self._held, tries, self._random, exact_rate=exact
        )
        if not self.core.interface.rate.backpressure:
            signals, overloads, stalls = (
                [replace(case, traffic=case.traffic.without_stalls()) for case in cases]
                for cases in (signals, overloads, stalls)
            )
        return Suite(self.core, self.latency, signals, overloads, stalls, given, self._pacing())

    def _pacing(self) -> Pacing | None:
        """The true pace holds from well before the first output is due until just after it."""
        if self._timing.burst is None:
            return None
        latency, pace = self._timing.latency, self._stated.pace(self._stated.input)
        # No core waits for more than this before it answers; a stated latency may be anything.
        most = self._source.beats_of(self._held)
        first = min(max((latency - self._settle) // pace - 1, 0), most)
        paced = range(first, min(latency // pace, most) + 2)
        frames = paced.stop // self._source.beats + 2
        case = self.case(NOISE, self.signals.noise(frames), Traffic("at the true pace"))
        return Pacing(self._stated, latency, replace(case, paced=paced))
