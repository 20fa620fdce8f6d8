"""Filters at a frame a clock: every sum has its own adders, and every coefficient its multiplier.

Delay lines move only with a beat, and everything after them runs freely. Products are summed in
a tree; or, where a multiplier block has an adder, in the transposed form, whose chain of adders
is the blocks' own cascade.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hwgen.arithmetic import ceil_div
from hwgen.arrays import IntArray
from hwgen.fixed.datapath import Datapath
from hwgen.schedule.bill import Bill
from hwgen.schedule.constants import constant_in_logic, signed_digits
from hwgen.schedule.interface import Interface
from hwgen.schedule.plan import Plan
from hwgen.schedule.polyphase.count_direct import count_direct
from hwgen.schedule.polyphase.filters import UnsuitedError, narrowing_of, terms_of, words_of
from hwgen.schedule.polyphase.queue import RELEASE_CLOCKS, Queue
from hwgen.schedule.sums import TREE_FAN_IN, Narrowing, tree_levels
from hwgen.schedule.work import FIXED, Work, without_copies, works_of
from hwgen.targets import TARGETS

#: Clocks from a beat's leaving the queue to the next that may come in for it: count, and ready.
_RETURN_CLOCKS = 2
#: A masking filter has five stages. Much more is an unrolled transform, which is no filter.
_MOST_STAGES = 6


class Term(NamedTuple):
    """weight * the node's word, so many beats ago."""

    weight: int
    node: int
    delay: int
    #: As `Work.word`.
    word: int = FIXED


@dataclass(frozen=True)
class Sum:
    #: Products on multiplier blocks. In the transposed form a chain's n-th product reaches the
    #: sum n beats late, and so reads a word that is n beats newer. Else a chain is one product.
    chains: tuple[tuple[Term, ...], ...]
    #: The other terms, as signed powers of two.
    digits: tuple[Term, ...]
    narrowing: Narrowing
    #: The clock in which it reads, counted from the input register; and in which it is a word.
    start: int
    ready: int
    #: Whether its readers build it anew for each delay, rather than delay its word.
    inline: bool

    @property
    def is_short(self) -> bool:
        return _is_short(self.chains, self.digits, self.narrowing)


def _is_short(
    chains: tuple[tuple[Term, ...], ...], digits: tuple[Term, ...], narrowing: Narrowing
) -> bool:
    """Whether one adder makes the word, which then takes a single clock."""
    return not chains and len(digits) <= (2 if narrowing.margin is None else 0)


@dataclass(frozen=True, eq=False)
class DirectPlan(Plan):
    sums: dict[int, Sum]
    transposed: bool

    @cached_property
    def outputs(self) -> list[int]:
        network = self.datapath.network
        return [int(node) for node in network.starts[-2] + network.output_order]

    @cached_property
    def output_time(self) -> int:
        return max(self.sums[node].ready for node in self.outputs)

    @cached_property
    def taps(self) -> dict[int, set[tuple[int, int]]]:
        """The delay and the clock of each read of a node, by the sums that the outputs need."""
        taps: dict[int, set[tuple[int, int]]] = {}
        waiting = [(node, 0, self.output_time) for node in self.outputs]
        while waiting:
            node, delay, time = waiting.pop()
            built = node in taps
            if (delay, time) in taps.setdefault(node, set()):
                continue
            taps[node].add((delay, time))
            if (total := self.sums.get(node)) and (total.inline or not built):
                terms = [*total.digits, *(term for chain in total.chains for term in chain)]
                waiting += [(t.node, t.delay + delay * total.inline, total.start) for t in terms]
        return taps

    @cached_property
    def queue(self) -> Queue:
        return Queue.sized(self.interface, (0,), 1, 1 + self.output_time + _RETURN_CLOCKS)

    @property
    def _built(self) -> list[Sum]:
        return [self.sums[node] for node in self.taps if node in self.sums]

    @property
    def multipliers(self) -> int:
        products = [
            (total.start, *term)
            for total in self._built
            for chain in total.chains
            for term in chain
        ]
        if self.transposed:
            return len(products)
        return len({(time, odd_part(weight), *word) for time, weight, *word in products})

    def count(self, bill: Bill) -> None:
        count_direct(bill, self)

    @property
    def adders(self) -> int:
        return sum(
            max(sum(map(len, total.chains)) + len(total.digits) - (total.narrowing.offset <= 1), 0)
            for total in self._built
        )

    @property
    def latency_cycles(self) -> int:
        return 1 + self.output_time + RELEASE_CLOCKS

    def departures(self, arrivals: IntArray) -> IntArray:
        return arrivals + self.latency_cycles


def odd_part(weight: int) -> int:
    return abs(weight) // (weight & -weight)


def _chained(products: list[Term], slack: dict[int, int]) -> tuple[tuple[Term, ...], ...]:
    """Few chains, in which no product needs a word before it has come in."""
    chains: list[list[Term]] = []
    for term in sorted(products, key=lambda term: term.delay + slack.get(term.node, 0)):
        age = term.delay + slack.get(term.node, 0)
        chain = next((chain for chain in chains if len(chain) <= age), None)
        if chain is None:
            chains.append(chain := [])
        chain.append(term._replace(delay=term.delay - len(chain)))
    return tuple(map(tuple, chains))


def _sum(
    terms: list[Term],
    work: Work,
    interface: Interface,
    slack: dict[int, int],
    start: int,
    *,
    transposed: bool,
) -> tuple[tuple[tuple[Term, ...], ...], tuple[Term, ...], int]:
    """The chains and the digits of a sum, and the clock of its word."""
    narrowing, products, digits = narrowing_of(work), [], []
    for term in terms:
        if term.word == FIXED and constant_in_logic(term.weight, interface.rate.multipliers):
            places = signed_digits(term.weight)
            digits += [term._replace(weight=(-1) ** minus << place) for place, minus in places]
        else:
            products.append(term)
    chains = _chained(products, slack) if transposed else tuple((term,) for term in products)
    if _is_short(chains, tuple(digits), narrowing):
        return chains, tuple(digits), start + 1
    loose = len(digits) + bool(narrowing.offset)
    # While the products are made, the digits go through as many levels of their tree.
    early = 1 + (transposed and bool(chains))
    addends = len(chains) + ceil_div(loose, TREE_FAN_IN**early)
    narrows = bool(narrowing.shift) or narrowing.margin is not None
    return chains, tuple(digits), start + early + tree_levels(addends) + narrows


def plan_direct(datapath: Datapath, interface: Interface) -> DirectPlan:
    channels, works = interface.rate.channels, without_copies(works_of(datapath))
    mixed = any(side.interleaved and side.lanes > 1 for side in (interface.input, interface.output))
    # The pipeline shares the partial sums of constants, which pays where all are in logic.
    if (channels > 1 and mixed) or interface.rate.multipliers == "logic":
        raise UnsuitedError
    if len(works) > _MOST_STAGES or any(work.alternating is not None for work in works):
        raise UnsuitedError
    delayed = {node for work in works for node in work.source[(work.delay > 0)].tolist()}
    # A partial sum of the transposed form would hold products of two sets.
    transposed = TARGETS[interface.rate.target].post_adder and not datapath.network.reload
    sums: dict[int, Sum] = {}
    #: For a sum that is built inline: by how many beats it could be built early.
    slack: dict[int, int] = {}
    for work in works:
        rows = [
            [
                Term(weight, node, delay * channels, word)
                for (weight, node, delay), word in zip(
                    terms_of(work, own), words_of(work, own), strict=True
                )
            ]
            for own in work.nodes.tolist()
        ]
        start = max((sums[t.node].ready for row in rows for t in row if t.node in sums), default=0)
        # A loaded coefficient takes a clock to follow its frame.
        start = max(start, int(work.word is not None))
        for own, terms in zip(work.nodes.tolist(), rows, strict=True):
            chains, digits, ready = _sum(
                terms, work, interface, slack, start, transposed=transposed
            )
            inline = _is_short(chains, digits, narrowing_of(work)) and own not in delayed
            sums[own] = Sum(chains, digits, narrowing_of(work), start, ready, inline)
            if inline:
                slack[own] = min((t.delay + slack.get(t.node, 0) for t in terms), default=0)
    plan = DirectPlan(datapath, interface, sums, transposed)
    # A sum that no output needs is not built, but the model would still flag its overflow.
    if any(total.narrowing.margin is not None for n, total in sums.items() if n not in plan.taps):
        raise UnsuitedError
    return plan
