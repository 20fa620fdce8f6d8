"""A finished design. Every number in it is frozen."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

from hwgen.arrays import FloatArray
from hwgen.design.bad_inputs import search
from hwgen.design.block import Block, LinearBlock
from hwgen.design.core import Core
from hwgen.fixed.search.bad_input import BadInput
from hwgen.kinds.definition import Definition

#: A note that is a warning starts with this.
WARNING = "warning: "

B = TypeVar("B", bound=Block, covariant=True)


@dataclass(frozen=True, eq=False)
class QuantizedBank(Generic[B]):
    """A bank with all its word lengths: a whole design, or one step of a series."""

    kind: str
    structure: str
    #: What the float reference uses, and what the first core really applies.
    prototype: FloatArray
    realized_prototype: FloatArray
    definition: Definition
    delay_samples: float
    #: Whether synthesis gives the input back, exactly or nearly.
    reconstructs: bool
    stopband_edge: float | None
    #: Such as stopband_db, round_trip_snr_db and round_trip_bound_lsb, where they apply.
    figures: Mapping[str, float]
    cores: Mapping[str, B]


@dataclass(frozen=True, eq=False)
class Design(QuantizedBank[Core]):
    name: str
    #: The keys that the spec set, by table.
    spec: Mapping[str, Any]
    notes: tuple[str, ...]
    #: Of a chain. Each has the one core that the chain takes from its bank.
    steps: tuple[QuantizedBank[LinearBlock], ...] = ()
    #: Where only the second core of a pair is built: the first, whose words it is sized for.
    feeder: LinearBlock | None = None
    #: The SHA-256 of goals.signal_file, by which `verify` knows that recording again.
    signal_digest: str | None = None
    #: By core, and for the round trip: the output word with the largest bound, for a search to aim
    #: at. A loaded design has what the search found in its place.
    worst_outputs: Mapping[str, int] = field(default_factory=dict)
    stored_bad_inputs: Mapping[str, BadInput] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<hwgen design {self.name}: {self.kind}, with {' and '.join(self.cores)}>"

    @property
    def is_transmultiplexer(self) -> bool:
        return bool(self.spec.get("bank", {}).get("transmultiplexer"))

    @property
    def in_signal_order(self) -> list[Core]:
        """The cores as a signal passes them: a transmultiplexer starts with synthesis."""
        return list(self.cores.values())[:: -1 if self.is_transmultiplexer else 1]

    @property
    def warnings(self) -> list[str]:
        """The notes which say that the design is likely not what its user wants."""
        return [note.removeprefix(WARNING) for note in self.notes if note.startswith(WARNING)]

    @cached_property
    def bad_inputs(self) -> Mapping[str, BadInput]:
        """By core, and for the round trip. The search runs only once this is asked for."""
        return search(self, self.worst_outputs) if self.worst_outputs else self.stored_bad_inputs

    def is_overflow_free(self, core: Core) -> bool:
        """Whether that is proven: for any input, or for all that the core before it can emit."""
        return not (self.figures.get("can_overflow") and core.saturates)
