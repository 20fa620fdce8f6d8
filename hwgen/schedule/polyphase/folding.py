"""The ways to fold a filter onto lanes, and the choice of the cheapest."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from hwgen.fixed.datapath import Datapath
from hwgen.schedule.interface import Interface
from hwgen.schedule.polyphase.filters import Filter, UnsuitedError, recover_filter
from hwgen.schedule.polyphase.folded import FoldedPlan, heads_of
from hwgen.schedule.polyphase.lanes import deal, without_preadders
from hwgen.schedule.sums import Spread
from hwgen.targets import TARGETS

#: The digits of a product in logic are tables in logic too, which is slow past so many taps.
_LOGIC_TAPS = 1024


def _candidates(datapath: Datapath, interface: Interface, found: Filter) -> Iterator[FoldedPlan]:
    """For I and Q in turn or apart, and each way to deal the taps. The simpler come first."""
    target, heads = TARGETS[interface.rate.target], heads_of(found)
    frames = interface.input.frame // found.down
    can_turn = interface.input.parts == 2 and interface.pace(interface.input) > 1
    for in_turn, aligned in product((True, False)[not can_turn :], (True, False)):
        clocks = interface.period // (frames * len(found.sums) * (1 + in_turn))
        if not clocks:
            continue
        try:
            lanes = deal(found, heads, clocks, aligned=aligned, shifters=True)
            yield FoldedPlan(datapath, interface, found, tuple(lanes), in_turn)
            lanes = deal(found, heads, clocks, aligned=aligned, shifters=False)
        except UnsuitedError:
            continue
        plan = FoldedPlan(datapath, interface, found, tuple(lanes), in_turn)
        spread = Spread.over_block(plan.operand_bits(lanes[0]), lanes[0].coefficient_bits, target)
        if len(lanes) == len(plan.block_lanes) == 1 < spread.clocks <= clocks // plan.slots:
            yield replace(plan, spread=spread)


def plan_folded(datapath: Datapath, interface: Interface) -> FoldedPlan:
    """An `UnsuitedError` leaves the datapath to another lowering."""
    if interface.input.lanes > 1 or interface.output.lanes > 1:
        raise UnsuitedError
    found = recover_filter(datapath, interface.input.parts)
    if not found.outputs:
        found = found.in_lowest_terms()
    plans = list(_candidates(datapath, interface, found))
    if not plans:
        raise UnsuitedError
    best = min(plans, key=_cost)
    negates_words = any(lane.is_loaded and (lane.sign < 0).any() for lane in best.lanes)
    if not found.operand.shift and not negates_words and any(lane.far for lane in best.lanes):
        # With clocks to spare, a pre-adder only costs a second buffer: perhaps a block RAM.
        plain = min(
            _candidates(datapath, interface, without_preadders(found)), key=_cost, default=best
        )
        if _cost(plain) < _cost(best) or (_cost(plain) == _cost(best) and best.read_clocks > 1):
            best = plain
    if any(lane.weight.size > _LOGIC_TAPS and len(lane.rows) > 1 for lane in best.logic_lanes):
        raise UnsuitedError
    return best


def _cost(plan: FoldedPlan) -> tuple[int, int, int]:
    """Products on multiplier blocks, then those blocks, then rows of adders in logic."""
    rows = sum(len(lane.rows) for lane in plan.logic_lanes if not lane.only_shifts)
    return plan.multipliers, plan.multiplier_blocks, plan.copies * rows
