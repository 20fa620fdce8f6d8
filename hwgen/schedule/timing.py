"""When each stage starts. Times count clocks from a frame's launch."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from hwgen.arrays import IntArray
from hwgen.schedule.interface import Interface
from hwgen.schedule.products import in_logic
from hwgen.schedule.sharing import Seat, Team, lone_slots, share
from hwgen.schedule.units import Job, Unit, build_unit, lone_job, seated_job
from hwgen.schedule.work import Work, split_terms

#: Clocks from writing a word into a memory to using it: write, address, output register.
RAM_CLOCKS = 3
#: Clocks by which control runs ahead of a word that comes from a memory.
LEAD_CLOCKS = 5
#: The most places on one stream that a port reads through a multiplexer, rather than a memory.
MOST_TAPS = 5
#: A delay line longer than this is not worth its idle clocks.
LONG_LINE = 32


@dataclass(eq=False)
class Timing:
    """Where and when each node appears. A stream is a lane of the input or of a unit."""

    period: int
    time: IntArray
    stream: IntArray
    #: The first node of each node's stage.
    stage: IntArray
    #: For each stream, its nodes in order of time.
    streams: list[IntArray] = field(default_factory=list)
    input_lanes: int = 0
    #: For each unit: the clock of each slot, and the stream of its first lane.
    slots: dict[Unit, IntArray] = field(default_factory=dict)
    first_stream: dict[Unit, int] = field(default_factory=dict)

    @property
    def aligned(self) -> bool:
        """Whether frames must start a whole number of periods apart, as they share a unit."""
        return any(len(unit.jobs) > 1 for unit in self.slots)


def time_stages(works: list[Work], inputs: int, interface: Interface, first: int) -> Timing:
    """Start every stage as early as it can. The first input word appears at clock `first`."""
    period, rate = interface.period, interface.rate
    count = int(works[-1].nodes[-1]) + 1
    timing = Timing(period, *np.zeros((3, count), dtype=np.int64))
    works, teams = share(
        works,
        period,
        rate.clocks_per_sample,
        lambda work: in_logic(work.weight[split_terms(work.weight)[0]], rate.multipliers),
    )
    shared = {}
    for team in teams:
        jobs = [seated_job(seat.work, team.shape, seat.slots, seat.stride) for seat in team.seats]
        turns = _Turns(team, build_unit(jobs, rate))
        shared |= {job.work: (job, s, turns) for job, s in zip(jobs, team.seats, strict=True)}

    lanes = timing.input_lanes = -(-inputs // period)
    timing.streams += [np.arange(lane, inputs, lanes) for lane in range(lanes)]
    timing.stream[:inputs] = np.arange(inputs) % lanes
    stride = period // -(-inputs // lanes)
    if works[0] in shared:
        stride = min(stride, shared[works[0]][0].stride)
    timing.time[:inputs] = first + np.arange(inputs) // lanes * stride

    for work in works:
        if work in shared:
            job, seat, turns = shared[work]
            unit = turns.unit
            start = turns.take(seat, max(first, _earliest(job, timing, len(unit.jobs) > 2)))
        else:
            job = min(_lone_jobs(work, period), key=lambda job: _spread(job, timing))
            unit, start = build_unit([job], rate), max(first, _earliest(job, timing, False))
        _place(timing, unit, job, start)
    return timing


def _place(timing: Timing, unit: Unit, job: Job, start: int) -> None:
    if unit not in timing.slots:
        timing.slots[unit], timing.first_stream[unit] = job.offsets[:0], len(timing.streams)
        timing.streams += [job.work.nodes[:0]] * len(unit.roots)
    timing.slots[unit] = np.append(timing.slots[unit], start + job.offsets)
    done = start + job.offsets[job.slots - 1 :: job.slots] + unit.latency
    for stream, outputs in enumerate(job.outputs, timing.first_stream[unit]):
        nodes = job.work.nodes[outputs[outputs >= 0]]
        timing.time[nodes], timing.stream[nodes] = done[outputs >= 0], stream
        timing.streams[stream] = np.append(timing.streams[stream], nodes)
    timing.stage[job.work.nodes] = job.work.nodes[0]


class _Turns:
    """Hands out the start times of a shared unit."""

    def __init__(self, team: Team, unit: Unit) -> None:
        self.unit, self._period, self._spare = unit, team.period, team.spare
        self._origin: int | None = None
        self._used = 0

    def take(self, seat: Seat, ready: int) -> int:
        if self._origin is None:
            self._origin = ready - (seat.residue or 0)
        if seat.residue is not None:
            return ready + (self._origin + seat.residue - ready) % seat.stride
        length, free = seat.work.size * seat.slots, self._origin + self._used
        wait = max(ready - free, 0) % self._period
        wait = wait if wait <= self._spare else 0
        # A start on a round number keeps the control tables simple.
        tidy = wait + -(self._used + wait) % (length & -length)
        wait = tidy if tidy <= self._spare else wait
        self._spare -= wait
        self._used += wait + length
        start = free + wait
        return start + max(0, -(-(ready - start) // self._period)) * self._period


def _lone_jobs(work: Work, period: int) -> list[Job]:
    """The ways to lay a stage on lanes and ports."""
    lanes = -(-work.size // period)
    each = -(-work.size // lanes)
    stride = period // each
    slots = lone_slots(work, stride)
    slots = max(1, *(-(-count // -(-count // slots)) for count in work.terms if count), 1)
    padded = np.append(np.arange(work.size), np.full(lanes * each - work.size, -1))
    layouts = [padded.reshape(each, lanes).T]
    if lanes > 1 and each > 1 and padded[-each] >= 0:
        layouts.append(padded.reshape(lanes, each))
    ways = (False, True) if slots > 1 else (False,)
    return [
        lone_job(work, outputs, slots, stride, across=across, backward=backward)
        for outputs, across, backward in product(layouts, ways, ways)
    ]


def _taps(job: Job, timing: Timing) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """For each read: the start that meets its word, its delay, its port and stream as one number,
    and how many different places that port reads on that stream."""
    weight, source, delay = job.reads
    lane, port, slot = np.nonzero(weight)
    source, delay = source[lane, port, slot], delay[lane, port, slot]
    meets = timing.time[source] - job.offsets[slot]
    pair = (lane * weight.shape[1] + port) * len(timing.streams) + timing.stream[source]
    pair = np.unique(pair, return_inverse=True)[1]
    order = np.lexsort((meets, delay, pair))
    fresh = np.diff(np.stack([pair, delay, meets])[:, order], prepend=-1).any(axis=0)
    return meets, delay, pair, np.bincount(pair[order][fresh])


def _spread(job: Job, timing: Timing) -> int:
    return int(np.minimum(_taps(job, timing)[3], 2 * MOST_TAPS).sum())


def _earliest(job: Job, timing: Timing, through_memory: bool) -> int:
    meets, delay, pair, places = _taps(job, timing)
    if not len(meets):
        return 0
    sparse = job.stride > 2 and np.ptp(meets) > LONG_LINE
    margin = RAM_CLOCKS * ((places[pair] > MOST_TAPS) | through_memory | sparse)
    # A word of an earlier frame can be read before its turn in this one, but only from a memory.
    in_turn = int((meets + margin).max())
    early = np.where(delay > 0, np.minimum(margin, RAM_CLOCKS - timing.period), margin)
    soonest = int((meets + early).max())
    return soonest if in_turn - soonest > max(2 * RAM_CLOCKS, 2 * job.stride) else in_turn
