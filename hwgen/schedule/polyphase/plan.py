"""Which datapaths the polyphase lowering takes, and in which form."""

from hwgen.fixed.datapath import Datapath
from hwgen.schedule.interface import Interface
from hwgen.schedule.plan import Plan
from hwgen.schedule.polyphase.direct import plan_direct
from hwgen.schedule.polyphase.filters import UnsuitedError
from hwgen.schedule.polyphase.folding import plan_folded


def plan_polyphase(datapath: Datapath, interface: Interface) -> Plan | None:
    if interface.has_subbands or interface.input.parts != interface.output.parts:
        return None
    try:
        return (plan_direct if interface.period == 1 else plan_folded)(datapath, interface)
    except UnsuitedError:
        return None
