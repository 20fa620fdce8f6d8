"""A core whose coefficients are loaded at run time: any plan, and a loader beside it."""

from collections.abc import Callable
from dataclasses import dataclass

from hwgen.errors import InputError
from hwgen.fixed.datapath import Datapath
from hwgen.schedule.bill import Bill
from hwgen.schedule.interface import Interface
from hwgen.schedule.plan import Plan, WrappingPlan
from hwgen.stages.reload import BEAT_BITS

#: Rounds that the buffers of one block hold beside those of its latency, with room to spare.
_BUFFERED_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class ReloadPlan(WrappingPlan):
    """The loader adds no clock to any word."""

    def count(self, bill: Bill) -> None:
        """The loader clamps each word, and counts words, beats, and the turns of both sides."""
        reload, interface = self.datapath.network.reload, self.interface
        assert reload is not None
        self.inner.count(bill)
        bill.clamp(BEAT_BITS, reload.bits)
        bill.registers(reload.bits)
        turns = self.rounds_inside * interface.rate.channels
        for modulus in (reload.count, interface.round_beats(interface.input), turns, turns, turns):
            bill.counter(modulus)

    @property
    def rounds_inside(self) -> int:
        """More rounds than can have started at the input and not yet met their coefficients.

        A chain has no more blocks before those than stages, and each may have filled its output
        buffer, which lasts about its latency.
        """
        stages = self.datapath.network.stages
        blocks = 1 + next(n - stage.reload.paired for n, stage in enumerate(stages) if stage.reload)
        return 3 * (self.latency_cycles // self.interface.round_clocks) + _BUFFERED_ROUNDS * blocks


def plan_reload(
    datapath: Datapath, interface: Interface, lower: Callable[[Datapath, Interface], Plan]
) -> Plan:
    """What `lower` gives, with a loader if the datapath is reloadable."""
    if datapath.network.reload is None:
        return lower(datapath, interface)
    check_multipliers(interface.rate.multipliers)
    return ReloadPlan(datapath, interface, lower(datapath, interface))


def check_multipliers(multipliers: str) -> None:
    if multipliers == "logic":
        raise InputError(
            'bank.reload needs multiplier blocks, but hardware.multipliers is "logic", which '
            'builds products by constants.\nSet it to "auto".'
        )


def loaded_terms(plan: Plan) -> int:
    """The reloadable terms in one round, by which the rounds of any two plans compare."""
    terms = sum(int(stage.loaded.sum()) for stage in plan.datapath.network.stages)
    return terms * plan.interface.round_passes * plan.interface.rate.channels
