"""The parts of a folded filter, for its estimate."""

from typing import TYPE_CHECKING

import numpy as np
from amaranth.utils import ceil_log2

from hwgen.arrays import IntArray
from hwgen.schedule.bill import Bill
from hwgen.schedule.polyphase.count_sums import Addend, count_groups, count_narrowing, count_tree
from hwgen.schedule.polyphase.lanes import Lane
from hwgen.schedule.sums import count_spread

if TYPE_CHECKING:
    from hwgen.schedule.polyphase.folded import FoldedPlan

#: Words of 18 bits in one block RAM.
BANK_WORDS = 1024
#: Strobes of the sequencer and of the input, the same in every plan.
_FLAGS = 6


def count_folded(bill: Bill, plan: "FoldedPlan") -> None:
    plan.queue.count(bill, plan.datapath.formats[-1].bits * plan.interface.output.width)
    _sequencer(bill, plan)
    _history(bill, plan)
    for lane in plan.block_lanes:
        _coefficients(bill, plan, lane)
    tables = (
        table.astype(np.int64)
        for lane in plan.logic_lanes
        for row in lane.rows
        for table in (np.searchsorted(np.unique(abs(row[row != 0])), abs(row)), row == 0, row < 0)
    )
    for table in {table.tobytes(): table for table in tables}.values():
        _by_slot(bill, table, plan.operand_time)
    for _ in range(plan.copies):
        _arithmetic(bill, plan)
        if combined := plan.filter.combined:
            bits = plan.filter.total.bits
            bill.registers(4 * bits + combined.bits + combined.shift + combined.bits)
            bill.logic(2 * bits, 4)
            bill.adder(bits + 2)
            bill.incrementer(combined.bits * bool(combined.offset))
            count_narrowing(bill, bits + 2, combined)
            bill.delay(
                plan.datapath.formats[0].bits * bool(plan.copied),
                plan.done_time - plan.operand_time,
            )


def _by_slot(bill: Bill, values: IntArray, clocks: int) -> None:
    """A table over the sums picks one of the different rows, and one over the slots its value."""
    rows, picks = np.unique(values, axis=0, return_inverse=True)
    bill.table(picks.ravel())
    index = np.arange(len(rows))[:, None] << ceil_log2(rows.shape[1]) | np.arange(rows.shape[1])
    bill.delay(bill.table(rows.ravel(), index.ravel()), clocks)


def _sequencer(bill: Bill, plan: "FoldedPlan") -> None:
    interface, sums = plan.interface, len(plan.filter.sums)
    loops = plan.slot_clocks, plan.slots, sums, plan.streams, plan.streams, plan.block_steps
    outer = interface.rate.channels, interface.pace(interface.input), len(plan.filter.outputs)
    for modulus in (*loops, *outer):
        bill.counter(modulus)
    balance = ceil_log2(plan.filter.down + (plan.lookahead + 2) * plan.steps) + 1
    bill.registers(balance + plan.done_time + _FLAGS)
    bill.delay(1, plan.done_time)
    bill.adder(balance)
    bill.gates(3 * balance + _FLAGS)
    # The counters follow their slot as far as its addresses and coefficients.
    bill.registers(ceil_log2(plan.slots) + ceil_log2(sums))
    bill.delay(ceil_log2(plan.slots) + ceil_log2(sums), plan.operand_time - 1)
    bill.delay(ceil_log2(plan.streams), plan.operand_time)


def _is_one_block(bill: Bill, plan: "FoldedPlan", lane: Lane) -> bool:
    fits = bill.target.fits(plan.operand_bits(lane), lane.coefficient_bits)
    return fits and lane in plan.block_lanes and not plan.spread


def _history(bill: Bill, plan: "FoldedPlan") -> None:
    bits = plan.datapath.formats[0].bits * plan.copies
    address = max(buffer.address_bits for buffer in plan.buffers)
    bill.registers(bits * plan.turns)
    bill.mux(bits, plan.turns)
    bill.counter(1 << address)
    bill.counter(2 << address)
    heads = (plan.heads - plan.heads[0])[:, None]
    places = {(each.reads.samples - heads - each.zero).tobytes(): each for each in plan.buffers}
    origins = {(each.reads.origin - each.zero).tobytes(): each for each in places.values()}
    for buffer in origins.values():
        bill.registers(address + 2)
        moves = np.ptp(buffer.reads.origin - plan.heads)
        (bill.adder if moves else bill.incrementer)(address + 2)
    for buffer in places.values():
        bill.registers(buffer.address_bits + 1)
        bill.adder((address + 2) * (plan.slots > 1))
    handed = {
        (buffer.address_bits, buffer.zero) for buffer in plan.buffers if buffer.feeder is not None
    }
    bill.registers(address * plan.read_clocks * min(len(handed), len(places)))
    in_blocks = all(_is_one_block(bill, plan, lane) for lane in plan.lanes)
    for buffer in plan.buffers:
        bill.ram(bits, buffer.depth * plan.streams)
        # A word goes straight on to its multiplier, which may take this register in.
        bill.product_registers(bits * (plan.read_clocks - 1), whole=in_blocks)
        bill.registers(plan.read_clocks - 1)
        bill.logic(1)


def _coefficients(bill: Bill, plan: "FoldedPlan", lane: Lane) -> None:
    if lane.is_loaded:
        bill.loaded_table(lane.coefficient_bits, len(np.unique(lane.word)))
        bill.product_registers(lane.coefficient_bits * plan.is_deep(lane))
        return
    taps = (lane.weight >> lane.shift)[plan.sum_of_phase].T[::-1].ravel()
    deep, used = plan.is_deep(lane), np.trim_zeros(taps)
    if deep and (used == used[::-1]).all():
        taps = used[len(used) // 2 :]
        bill.registers(ceil_log2(len(taps)))
        bill.adder(ceil_log2(len(taps)), behind_logic=True)
    if len(plan.filter.sums) > 1 and (deep or len(plan.filter.sums).bit_count() > 1):
        bill.counter(len(taps))
    if not deep:
        bill.product_registers(bill.table(taps))
        return
    bill.product_registers(lane.coefficient_bits)
    for first in range(0, len(taps), BANK_WORDS):
        bill.rom(taps[first : first + BANK_WORDS])
    if len(taps) > BANK_WORDS:
        banks = len(range(0, len(taps), BANK_WORDS))
        bill.registers(banks * (lane.coefficient_bits + 1))
        bill.logic(lane.coefficient_bits, banks)


def _arithmetic(bill: Bill, plan: "FoldedPlan") -> None:
    total, products, rows = plan.filter.total, [], []
    largest = sum(
        int(np.abs(lane.weight).sum(axis=1).max()) << plan.operand_bits(lane) - 1
        for lane in plan.lanes
    )
    top = total.sum_bits(largest)
    for lane in plan.lanes:
        bits = plan.operand_bits(lane)
        subtracts = bool((lane.sign < 0).any())
        plain = lane in plan.block_lanes and not (subtracts or lane.rounded or plan.spread)
        if lane.far and not (plain and bill.blocks_add and bits <= bill.target.wide):
            bill.adder(bits, behind_logic=subtracts)
        if plan.filter.operand.offset > 1:
            bill.registers(bits)
            bill.incrementer(bits * lane.rounded)
        if lane in plan.logic_lanes:
            rows += _rows(bill, lane, bits)
            continue
        largest = int(np.abs(lane.weight >> lane.shift).max()) << bits - 1
        products.append(Addend(largest, lane.shift, whole := _is_one_block(bill, plan, lane)))
        if plan.spread:
            count_spread(bill, plan.spread, top)
        elif lane in plan.block_lanes:
            bill.multiplier(bits, lane.coefficient_bits)
            bill.product_registers(bits + products[-1].bits, whole=whole)
    count_tree(bill, products + count_groups(bill, rows, top), top)
    bill.adder(top)
    bill.registers(top + max(top - total.shift, 0) + 2)
    count_narrowing(bill, top, total)


def _rows(bill: Bill, lane: Lane, bits: int) -> list[Addend]:
    """Rows that differ only in their place are one register."""
    addends, built = [], set()
    for row in lane.rows:
        sizes = np.unique(np.abs(row[row != 0])).tolist()
        addends.append(Addend(sizes[-1] // sizes[0] << bits - 1, sizes[0].bit_length() - 1))
        if (key := (row // sizes[0]).tobytes()) not in built:
            built.add(key)
            controls = ceil_log2(len(sizes)) + bool((row < 0).any()) + bool((row == 0).any())
            bill.logic(addends[-1].bits, len(sizes) + controls)
            bill.registers(addends[-1].bits - 1)
    return addends
