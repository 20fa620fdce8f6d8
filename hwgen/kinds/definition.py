"""What a design stores of a bank besides its prototype: enough to make the references again."""

from abc import abstractmethod
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from hwgen.arrays import FloatArray
from hwgen.filters.mask import Mask
from hwgen.kinds.image import Separable
from hwgen.reference.linear import Reference, analysis_rows, synthesis_rows
from hwgen.reference.tree import tree, undecimated_tree
from hwgen.stages.streams import Ends, samples, subbands


class Stored(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)


class Tree(Stored):
    levels: int
    #: Whether every band is split again, or the lowest alone.
    uniform: bool
    #: The samples that the round trip of one level takes.
    delay: int
    #: Further samples by which synthesis is late.
    pad: int
    #: Whether every level keeps all its samples, so that each input sample gives a frame.
    undecimated: bool = False

    def frame(self, bands: int) -> int:
        """The subband words of a frame, where one level has so many bands."""
        return self.levels * (bands - 1) + 1 if self.undecimated else int(bands**self.levels)

    def references(self, level: dict[str, Reference]) -> dict[str, Reference]:
        if self.undecimated:
            return undecimated_tree(level, self.levels, self.delay)
        return tree(level, self.levels, uniform=self.uniform, delay=self.delay, pad=self.pad)


class Factor(NamedTuple):
    """A filter H(z^stretch) in a product that makes a prototype."""

    label: str
    taps: FloatArray
    stretch: int


class Definition(Stored):
    """Each kind derives its own. The fields are those of `definition` in design.json."""

    #: A designed prototype before its lattice was rounded, where a plot can tell them apart.
    unquantized: list[float] | None = None
    tree: Tree | None = None
    #: Where a filter that hwgen designs or measures passes and stops.
    mask: Mask | None = None

    @abstractmethod
    def level(self, prototype: FloatArray) -> dict[str, Reference]:
        """The float reference of each core by its name; of a tree, those of one level."""

    def ends(self) -> dict[str, Ends]:
        """The streams of each core by its name."""
        return pair_ends()

    def band_count(self) -> int | None:
        """Into how many bands the spectrum is split, where a frame's words do not tell."""
        return None

    def separable(self, prototype: FloatArray, structure: str) -> Separable:
        """The bank along one axis of an image."""
        raise ValueError("this kind of bank does not work on images")

    def factors(self) -> list[Factor]:
        """The stages of a prototype that is a cascade."""
        return []

    @property
    def fits_format_1(self) -> bool:
        """Whether a reader of the first format of design.json would get the bank right."""
        return not (self.factors() or (self.tree and self.tree.undecimated))

    def references(self, prototype: FloatArray) -> dict[str, Reference]:
        found = self.level(prototype)
        return self.tree.references(found) if self.tree else found

    def level_filters(self, prototype: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The analysis and the synthesis filters of a critically sampled level, one a row."""
        found = self.level(prototype)
        return analysis_rows(found["analysis"]), synthesis_rows(found["synthesis"])

    def record(self) -> dict[str, Any]:
        """As plain JSON values, the kind's own first."""
        values = self.model_dump(exclude_defaults=True)
        return dict(sorted(values.items(), key=lambda item: item[0] in Definition.model_fields))


def pair_ends() -> dict[str, Ends]:
    """The streams of an analysis core and of the synthesis core that undoes it."""
    ends = samples(), subbands()
    return {"analysis": ends, "synthesis": ends[::-1]}
