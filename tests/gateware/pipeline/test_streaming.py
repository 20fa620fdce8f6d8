"""The streaming lowering against the model, clock by clock, from any state before a reset."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth.hdl import Fragment, Module, ResetInserter, Signal, Value
from amaranth.hdl._mem import MemoryInstance
from amaranth.sim import Simulator

import hwgen
from hwgen.fixed.datapath import Datapath, Format
from hwgen.fixed.model import Model
from hwgen.gateware.pipeline.component import Pipeline
from hwgen.schedule.interface import Interface, Rate
from hwgen.schedule.pipeline.cut_through import CutThroughPlan
from hwgen.schedule.pipeline.period import plan_pipeline
from hwgen.stages.network import Network, Stage
from hwgen.stages.streams import samples, subbands


def _state(fragment):
    """Every register and memory word."""
    if isinstance(fragment, MemoryInstance):
        if fragment._write_ports:
            yield from (fragment._data[row] for row in range(fragment._data.depth))
        return
    for statement in fragment.statements.get("sync", ()):
        yield from statement._lhs_signals()
    for inner, *_ in fragment.subfragments:
        yield from _state(inner)


def _beats(frames, side):
    channels, count, _ = frames.shape
    order = (1, 2, 0, 3) if side.interleaved else (1, 0, 2, 3)
    return frames.reshape(channels, count, side.frame, -1).transpose(order).reshape(-1, side.width)


def _packed(words, bits):
    return sum((int(word) % (1 << bits)) << n * bits for n, word in enumerate(words))


def check(plan, *, frames=6, scale=1.0, seed=0):
    """Run with gaps, at exactly the full rate, and with stalls. Each run starts from noise in
    every register and memory, and one clock of a reset that `ResetInserter` adds."""
    interface, dut, reset = plan.interface, Pipeline(plan), Signal()
    random, source, sink = np.random.default_rng(seed), interface.input, interface.output
    top = max(1, int(-plan.datapath.formats[0].lowest * scale))
    shape = (interface.rate.channels, frames, plan.datapath.network.inputs)
    words = random.integers(-top, top, shape)
    words = np.where(random.random(shape) < 0.3, random.choice([-top, top - 1], shape), words)
    models = [Model(plan.datapath) for _ in words]
    results = np.array([model(rows) for model, rows in zip(models, words, strict=True)])
    expected = [_packed(beat, dut.output_bits) for beat in _beats(results, sink)]
    beats = [_packed(beat, dut.input_bits) for beat in _beats(words, source)]

    m = Module()
    m.submodules.dut = ResetInserter(reset)(dut)
    fragment = Fragment.get(m, None)
    state = list(_state(fragment))

    async def run(ctx, offers, take):
        for word in state:
            ctx.set(word, int.from_bytes(random.bytes(len(word) // 8 + 1)) % (1 << len(word)))
        ctx.set(reset, 1)
        await ctx.tick()
        ctx.set(reset, 0)
        taken, given = [], []
        clocks = offers[-1] + frames * interface.round_clocks + 3 * plan.latency_cycles
        for clock in range(int(clocks / take) + 60):
            n = len(taken)
            valid = n < len(offers) and clock >= int(offers[n])
            ready = random.random() < take
            payload = beats[n % len(beats)] if valid else int(random.integers(1 << 16))
            last = source.subbands and (n + 1) % source.beats == 0
            ctx.set(Value.cast(dut.i.payload), payload | last << source.width * dut.input_bits)
            ctx.set(dut.i.valid, valid)
            if interface.rate.backpressure:
                ctx.set(dut.o.ready, ready)
            sampled = dut.i.ready, dut.o.valid, Value.cast(dut.o.payload.data).as_unsigned()
            *_, accepted, offered, data, ends = await ctx.tick().sample(
                *sampled, dut.o.payload.last
            )
            taken += [clock] * (valid and accepted)
            if ready and offered:
                assert data == expected[len(given)], f"beat {len(given)}"
                if not sink.interleaved:
                    assert ends == ((len(given) + 1) % sink.beats == 0)
                given.append(clock)
                if len(given) == len(expected):
                    return taken, given
        raise AssertionError(f"{len(given)} of {len(expected)} beats came out")

    async def bench(ctx):
        # One beat of a further frame must not hold up the whole ones.
        count = len(beats) + 1
        full = 1 + np.array([interface.span(source, n) for n in range(count)])
        pauses = random.geometric(0.2, count) * (random.random(count) < 3 * frames / count)
        pauses[random.integers(count)] += 2 * plan.latency_cycles
        for offers in (full + np.cumsum(pauses), full):
            taken, given = await run(ctx, offers, 1)
            assert taken[: len(beats)] == offers[: len(beats)].tolist(), "the source waited"
            assert given == plan.departures(offers[: len(beats)]).tolist()
        take = 0.5 / min(interface.pace(sink), 3) if interface.rate.backpressure else 1
        await run(ctx, np.ones(len(beats), dtype=int), take)
        if "overflow" in dut.signature.members:
            await ctx.tick().repeat(4)
            assert ctx.get(dut.overflow) == any(each.overflow_frame is not None for each in models)

    simulator = Simulator(fragment)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def _radix2(random, start, size, distance):
    word = np.arange(size)
    partner = np.where(word // distance % 2, word - distance, word + distance)
    own = random.choice([1.0, -1.0], size) if random.random() < 0.4 else np.ones(size)
    other = random.choice([1.0, -1.0], size) if random.random() < 0.6 else np.sign(partner - word)
    source = start + np.stack([word, partner])
    return Stage("butterfly", np.stack([own, other]), 0 * source, source)


def _rotation(random, start, size):
    cosine, sine = (
        random.integers(-500, 500, (2, size // 2)) / 512 * (random.random((2, size // 2)) < 0.9)
    )
    mirror = random.choice([1, -1], size // 2) if random.random() < 0.5 else 1
    coefficient = np.array([[cosine, mirror * cosine], [sine, -mirror * sine]])
    source = start + np.stack([np.arange(size), np.arange(size) ^ 1])
    return Stage("twiddle", coefficient.transpose(0, 2, 1).reshape(2, size), 0 * source, source)


def _taps(random, start, size):
    delay = np.arange(3)[:, None] * random.integers(1, 4) + np.zeros(size, dtype=int)
    coefficient = random.integers(-500, 500, delay.shape) / 1024
    return Stage("taps", coefficient, delay, start + np.arange(size) + 0 * delay)


def random_plan(seed):
    """Butterflies with any signs, rotations and taps, in any order and at any rate."""
    random = np.random.default_rng(seed)
    frame = int(random.choice([2, 4, 8, 12, 16, 24, 80 if seed % 8 == 0 else 8]))
    size, stages = 2 * frame, []
    distances = [d for d in range(1, size) if size % (2 * d) == 0]
    for number in range(random.integers(1, 5)):
        start, kind = number * size, random.random()
        if kind < 0.6:
            stage = _radix2(random, start, size, int(random.choice(distances)))
        else:
            stage = (_rotation if kind < 0.85 else _taps)(random, start, size)
        flips = random.random(size) < 0.5 if random.random() < 0.1 else None
        stages.append(replace(stage, name=f"{stage.name}{number}", alternating=flips))
    order = np.arange(size) if random.random() < 0.6 else random.permutation(size)
    network = Network(np.arange(size), tuple(stages), order)
    saturating = bool(random.random() < 0.5)
    points = (8 - np.cumsum(random.choice([0, 0, 1, 1, 3, -1], len(stages) + 1))).tolist()
    # Each stage gains less than 4, so two more whole bits a stage cannot overflow.
    formats = [
        Format(point + 6 + (0 if saturating else 2 * n), point) for n, point in enumerate(points)
    ]
    rounding = str(random.choice(["even", "even", "half-up", "truncate"]))
    datapath = Datapath(network, tuple(formats), rounding, (saturating,) * len(stages))
    rate = Rate(
        str(random.choice(["xc7", "ecp5", "ice40"])),
        int(random.choice([1, 1, 1, 2])),
        channels=int(random.choice([1, 1, 1, 1, 2])),
        backpressure=bool(random.random() < 0.6),
    )
    source = (samples if random.random() < 0.5 else subbands)(complex=True)
    interface = Interface.of((source, subbands(complex=True)), rate, (size, size))
    # In a chain, a period need not be a multiple of the frame.
    spare = int(random.choice([0, 0, 0, 1, frame, 3 * frame + 1, 17 * frame + 3]))
    return plan_pipeline(datapath, replace(interface, period=interface.period + spare))


@pytest.mark.parametrize("seed", range(24))
def test_words_and_departures_of_random_transforms(seed):
    check(random_plan(seed), seed=seed)


def planned(bank, core="analysis", **hardware):
    built = hwgen.build({"bank": bank, "hardware": {"target": "ecp5", **hardware}}).cores[core]
    return plan_pipeline(built.datapath, built.interface)


FFT = {"kind": "dft", "bands": 16, "prototype": "rectangular"}
COSINE = {"kind": "cosine", "bands": 8, "overlap": 2, "prototype": "least-squares"}


@pytest.mark.parametrize("backpressure", [True, False])
def test_an_fft_takes_its_samples_as_they_come(backpressure):
    plan = planned(FFT, backpressure=backpressure)
    assert isinstance(plan, CutThroughPlan)
    check(plan, frames=4)


@pytest.mark.parametrize("period", [11, 37, 301])
def test_shared_units_keep_time_at_any_period(period):
    plan = planned(COSINE)
    check(plan_pipeline(plan.datapath, replace(plan.interface, period=period)), frames=4)


@pytest.mark.parametrize(("bank", "clocks", "radix"), [(COSINE, 3, 3), (FFT, 6, 3), (COSINE, 5, 5)])
def test_an_odd_fold_is_a_digit_of_its_own_in_the_counters(bank, clocks, radix):
    plan = planned(bank, clocks_per_sample=clocks)
    assert plan.timing.phase_code.radix == radix
    check(plan, frames=3)


def test_nothing_grows_with_the_period():
    plan = planned(COSINE)
    slow, slower = (
        plan_pipeline(plan.datapath, replace(plan.interface, period=period))
        for period in (4096, 10**9 + 7)
    )
    assert slow.timing.period == slower.timing.period < 1024
    assert (slow.input_rounds, slow.output_rounds) == (slower.input_rounds, slower.output_rounds)


@pytest.mark.parametrize(("target", "multipliers"), [("xc7", 3), ("ecp5", 4)])
def test_a_twiddle_takes_three_multipliers_where_the_port_is_wide_enough(target, multipliers):
    spec = {"bank": FFT, "precision": {"data_bits": 18}, "hardware": {"target": target}}
    assert hwgen.build(spec).cores["analysis"].multipliers == multipliers


@pytest.mark.parametrize("core", ["analysis", "synthesis"])
def test_words_that_fill_the_port_still_take_three_multipliers(core):
    precision = {"input_bits": 24, "output_bits": 25, "data_bits": 25, "coefficient_bits": 16}
    spec = {"bank": FFT, "precision": precision, "hardware": {"target": "xc7"}}
    built = hwgen.build(spec).cores[core]
    assert built.multipliers == built.estimate.multiplier_blocks == 3
    check(built.plan, frames=2)
