"""Starting each stage as early as it can, in the layout that takes the fewest multiplexers."""

from dataclasses import replace
from itertools import product

import numpy as np

from hwgen.arithmetic import ceil_div
from hwgen.schedule.constants import in_logic
from hwgen.schedule.interface import Interface
from hwgen.schedule.pipeline.butterflies import feedback_unit
from hwgen.schedule.pipeline.rewrites import nearest_first, oldest_first, with_copy, with_gather
from hwgen.schedule.pipeline.sharing import Binding, SharedUnit, dedicated_slots, share
from hwgen.schedule.pipeline.timing import LONG_LINE, MOST_TAPS, RAM_CLOCKS, Timing
from hwgen.schedule.pipeline.units import Job, Unit, build_unit, dedicated_job, shared_job
from hwgen.schedule.work import Work, split_terms
from hwgen.targets import TARGETS


def place_stages(
    works: list[Work],
    inputs: int,
    input_bits: int,
    interface: Interface,
    period: int,
    first: int,
    *,
    gathers: bool,
) -> Timing:
    """The first input word appears at clock `first`.

    With `gathers`, stages that share a unit also share a copy in front of it.
    """
    rate = interface.rate
    # The upper half of the nodes is for the words between a stage and a copy beside it.
    count = int(works[-1].nodes[-1]) + 1
    time, stream, stage, bits = np.zeros((4, 2 * count), dtype=np.int64)
    timing = Timing(period, time, stream, stage, bits, holds=not TARGETS[rate.target].lut_shifts)
    timing.bits[:inputs] = input_bits
    for work in works:
        timing.bits[work.nodes] = work.bits
    works, groups = share(
        works,
        period,
        lambda work: (
            work.word is None
            and in_logic(work.weight[split_terms(work.weight)[0]], rate.multipliers)
        ),
    )
    for group in list(groups) if gathers else ():
        works = _gather_for(group, works, groups, timing, count)
    shared: dict[Work, tuple[Job, Binding, _Turns]] = {}
    for group in groups:
        jobs = [
            shared_job(binding.work, group.shape, binding.slots, binding.stride)
            for binding in group.bindings
        ]
        turns = _Turns(group, build_unit(jobs, rate, timing.bits))
        shared |= {job.work: (job, s, turns) for job, s in zip(jobs, group.bindings, strict=True)}

    lanes = ceil_div(inputs, period)
    stride = period // ceil_div(inputs, lanes)
    if works[0] in shared:
        stride = min(stride, shared[works[0]][0].stride)
    timing.streams += [np.arange(lane, inputs, lanes) for lane in range(lanes)]
    timing.stream[:inputs] = np.arange(inputs) % lanes
    timing.time[:inputs] = first + np.arange(inputs) // lanes * stride

    for work in works:
        if work in shared:
            job, binding, turns = shared[work]
            # Three bursts or more read from too many places for taps.
            stored = binding.residue is None and len(turns.unit.jobs) > 2
            ready = _earliest(job, timing, through_memory=stored)
            timing.place(turns.unit, job, turns.take(binding, max(first, ready)))
            continue
        for job in _cheapest(work, timing, count):
            if unit := feedback_unit(job, timing):
                start = int(timing.reads(job).meets.max()) + timing.settling(job)
            else:
                unit = build_unit([job], rate, timing.bits)
                start = max(first, _earliest(job, timing, through_memory=False))
                # With one slot, operands have no registers.
                start += timing.settling(job) if len(job.offsets) == 1 else 0
            timing.place(unit, job, start)
    return timing


def _gather_for(
    group: SharedUnit, works: list[Work], groups: list[SharedUnit], timing: Timing, spare_nodes: int
) -> list[Work]:
    """Let interleaved stages gather their words on one stream, so that they share its taps too.

    Adds the gathering unit to `groups`, and returns the stages with the copies among them.
    """
    stages = (next(nearest_first(binding.work), binding.work) for binding in group.bindings)
    found = (with_gather(work, timing, spare_nodes) for work in stages)
    pairs = {b.work: pair for b, pair in zip(group.bindings, found, strict=True) if pair}
    if group.burst or len(pairs) < len(group.bindings):
        return works
    copies = [replace(b, work=pairs[b.work][0], slots=1) for b in group.bindings]
    groups.append(SharedUnit((0, 1), group.period, burst=False, bindings=copies))
    group.bindings = [replace(b, work=pairs[b.work][1]) for b in group.bindings]
    return [part for work in works for part in pairs.get(work, (work,))]


class _Turns:
    """Hands out the start times of a shared unit."""

    def __init__(self, group: SharedUnit, unit: Unit) -> None:
        self.unit, self._period, self._spare = unit, group.period, group.spare
        self._origin: int | None = None
        self._used = 0

    def take(self, binding: Binding, ready: int) -> int:
        if self._origin is None:
            self._origin = ready - (binding.residue or 0)
        if binding.residue is not None:
            return ready + (self._origin + binding.residue - ready) % binding.stride
        length, free = binding.work.size * binding.slots, self._origin + self._used
        wait = max(ready - free, 0) % self._period
        wait = wait if wait <= self._spare else 0
        # A start on a round number keeps the control tables simple.
        tidy = wait + -(self._used + wait) % (length & -length)
        wait = tidy if tidy <= self._spare else wait
        self._spare -= wait
        self._used += wait + length
        start = free + wait
        return start + max(0, ceil_div(ready - start, self._period)) * self._period


def _cheapest(work: Work, timing: Timing, spare_nodes: int) -> list[Job]:
    """The stage on a unit of its own, with a copy before or after it if that is cheaper."""
    options = []
    for variant in (
        (work, *nearest_first(work), *oldest_first(work)) if timing.period > 1 else (work,)
    ):
        direct, cost = _layout(variant, timing)
        options.append(([direct], cost))
        for before, after in with_copy(variant, timing, spare_nodes) if cost > 1 else ():
            first, first_cost = _layout(before, timing)
            timing.locate(first, 0, len(timing.streams))
            second, second_cost = _layout(after, timing)
            options.append(([first, second], first_cost + second_cost))
    return min(options, key=lambda option: (option[1], len(option[0])))[0]


def _layout(work: Work, timing: Timing) -> tuple[Job, int]:
    """The best way to deal a stage onto lanes and ports, and its cost."""
    lanes = ceil_div(work.size, timing.period)
    each = ceil_div(work.size, lanes)
    stride = timing.period // each
    slots = dedicated_slots(work, stride)
    padded = np.append(np.arange(work.size), np.full(lanes * each - work.size, -1))
    layouts = [padded.reshape(each, lanes).T]
    if lanes > 1 and each > 1 and padded[-each] >= 0:
        layouts.append(padded.reshape(lanes, each))
    ways = (False, True) if slots > 1 else (False,)
    jobs = [
        dedicated_job(work, outputs, slots, stride, across=across, backward=backward)
        for outputs, across, backward in product(layouts, ways, ways)
    ]
    return min(((job, timing.reads(job).cost) for job in jobs), key=lambda option: option[1])


def _earliest(job: Job, timing: Timing, *, through_memory: bool) -> int:
    reads = timing.reads(job)
    if not len(reads.meets):
        return 0
    sparse = job.stride > 2 and np.ptp(reads.meets) > LONG_LINE
    margin = RAM_CLOCKS * ((reads.places > MOST_TAPS) | through_memory | sparse)
    # A word of an earlier frame can be read before its turn in this one, but only from a memory.
    in_turn = int((reads.meets + margin).max())
    early = np.where(reads.delay > 0, np.minimum(margin, RAM_CLOCKS - timing.period), margin)
    soonest = int((reads.meets + early).max())
    # That memory is worth its logic only where it saves more than a few clocks.
    return soonest if in_turn - soonest > max(2 * RAM_CLOCKS, 2 * job.stride) else in_turn
