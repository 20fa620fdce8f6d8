"""The parts of a pipeline, for its estimate: its units, its storage, its control and its ports."""

from typing import TYPE_CHECKING

import numpy as np
from amaranth.utils import ceil_log2

from hwgen.arrays import IntArray
from hwgen.schedule.bill import Bill
from hwgen.schedule.pipeline.buffers import BankMap
from hwgen.schedule.pipeline.count_control import Control
from hwgen.schedule.pipeline.count_storage import Storage, count_memory
from hwgen.schedule.pipeline.count_units import UnitParts
from hwgen.schedule.pipeline.graph import Operand

if TYPE_CHECKING:
    from hwgen.schedule.pipeline.plan import PipelinePlan

#: Past this depth, three quarters of a power of two are built as two memories.
_ONE_BLOCK = 1025


def count_pipeline(bill: Bill, plan: "PipelinePlan", *, input_rounds: int, fifo: bool) -> None:
    """With no `input_rounds` there is no input buffer. With `fifo` the output's holds beats."""
    timing, interface, channels = plan.timing, plan.interface, plan.interface.rate.channels
    control = Control(bill, timing, channels)
    storage = Storage(bill, timing, channels, control)
    read = _read_streams(plan)
    for unit in timing.slots:
        lanes = [timing.first_stream[unit] + lane in read for lane in range(len(unit.roots))]
        UnitParts(bill, unit, timing, control, storage).count(lanes, has_gaps=not input_rounds)
    storage.finish()

    bits, width = plan.datapath.formats[0].bits, interface.input.width
    bill.counter(interface.pace(interface.input))
    bill.counter(interface.input.beats * interface.input.subbands)
    if input_rounds:
        bill.registers(bits * width)
        _buffer(bill, plan, control, plan.entry, bits, input_rounds)
        bill.registers(bits * width * plan.entry.outer_switch)
        bill.counter(channels)
    else:
        bill.delay(bits * width, 1 + int(timing.time[0]))
        bill.counter(timing.period * (not fifo))

    bits, width = plan.datapath.formats[-1].bits, interface.output.width
    payload = bits * width + 1 + ceil_log2(channels)
    bill.registers(payload * (1 + interface.rate.backpressure))
    bill.mux(payload * interface.rate.backpressure, 2)
    if plan.buffers_output and fifo:
        _banks(bill, payload, 1, plan.output_rounds)
    elif plan.buffers_output:
        _buffer(bill, plan, control, plan.exit, bits, plan.output_rounds)
    else:
        bill.delay(bits * width, plan.flag_wait)
    control.strobe(np.unique(timing.time[plan.exit.nodes]))
    control.finish()


def _read_streams(plan: "PipelinePlan") -> set[int]:
    """A coefficient that rounds to zero may leave a stream with no reader."""
    timing = plan.timing
    operands = (n for unit in timing.slots for n in unit.nodes if isinstance(n, Operand))
    nodes = np.concatenate([plan.exit.nodes, *(each.source[each.used] for each in operands)])
    return set(np.unique(timing.stream[nodes]).tolist())


def _banks(bill: Bill, bits: int, beats: int, rounds: int, groups: int = 1) -> None:
    """A ring of rounds with its counters. Each group of banks is a memory of so many bits."""
    words = rounds << ceil_log2(beats)
    whole = 1 << ceil_log2(words)
    split = words > _ONE_BLOCK and 4 * words <= 3 * whole
    for _ in range(groups):
        for depth in (whole // 2, whole // 4) if split else (words,):
            count_memory(bill, bits, depth)
            bill.registers(bits)
        bill.mux(bits, 1 + split)
    for modulus in (beats, rounds, rounds, 2 * rounds + 2, 2 * rounds + 2):
        bill.counter(modulus)
    bill.registers(ceil_log2(words) + 4)
    bill.logic(8, 4)


def _buffer(
    bill: Bill, plan: "PipelinePlan", control: Control, banks: BankMap, bits: int, rounds: int
) -> None:
    times, time = np.unique(plan.timing.time[banks.nodes], return_inverse=True)
    width = int(banks.bank.max()) + 1
    beats = np.full((width, len(banks.bank), len(times)), -1)
    beats[banks.bank, np.arange(len(banks.bank))[:, None], time] = banks.beat
    groups = {table.tobytes(): table for table in beats}
    _banks(bill, bits * width // len(groups), banks.beats, rounds, len(groups))
    for table in groups.values():
        control.table(times, table, table >= 0)
    stream = np.broadcast_to(plan.timing.stream[banks.nodes], banks.bank.shape)
    for switches, other in ((banks.inner_switch, stream), (banks.outer_switch, banks.lane)):
        if switches:
            pair = (other, banks.bank) if banks is plan.entry else (banks.bank, other)
            _switch(bill, bits, *(pair if other is stream else pair[::-1]))


def _switch(bill: Bill, bits: int, output: IntArray, source: IntArray) -> None:
    pairs = np.unique([output.ravel(), source.ravel()], axis=1)
    for ways in np.unique(pairs[0], return_counts=True)[1].tolist():
        bill.mux(bits, ways)
        bill.registers(bits + ceil_log2(ways))
        bill.logic(ceil_log2(ways))
