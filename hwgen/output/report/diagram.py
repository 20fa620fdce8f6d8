"""What the picture of a datapath shows: a row for the input, then one for each stage."""

from dataclasses import dataclass

import numpy as np

from hwgen.design.chain.power import PowerCore
from hwgen.design.core import Core
from hwgen.design.image import ImageCore
from hwgen.fixed.datapath import Format
from hwgen.printing import counted
from hwgen.stages.network import Stage


@dataclass(frozen=True)
class Row:
    name: str
    work: str
    word: Format
    #: The rows whose words this one reads.
    reads: tuple[int, ...] = ()
    multiplies: bool = False
    saturates: bool = False
    #: This stage's part of the noise power at the output.
    noise: float | None = None


def rows(core: Core) -> list[Row]:
    if isinstance(core, ImageCore):
        return _passes(core)
    path = core.linear.datapath
    found = [Row("input", counted(path.network.inputs, "word"), path.formats[0])]
    for index, stage in enumerate(path.network.stages):
        reads = np.unique(path.network.group_of[stage.source[stage.coefficient != 0]])
        found.append(
            Row(
                name=stage.name,
                work=_work(stage),
                word=path.formats[index + 1],
                reads=tuple(reads.tolist()),
                multiplies=bool(stage.multiplying.any()),
                saturates=path.saturating[index],
                noise=core.noise_shares[index],
            )
        )
    if isinstance(core, PowerCore):
        work = f"squares, summed over {counted(core.power.frames, 'frame')}"
        found.append(Row("power", work, core.output, (len(found) - 1,), multiplies=True))
    return found


def _passes(core: ImageCore) -> list[Row]:
    found = [Row("input", counted(core.interface.input.frame, "word"), core.input)]
    for level, units in list(enumerate(core.plan.units, 1))[:: -1 if core.path.synthesis else 1]:
        for unit in units:
            sized, before = unit.sized, (len(found) - 1,)
            held = counted(unit.window - 1, "word" if sized.work.axis else "line")
            work, clamps = (
                f"{counted(len(unit.terms), 'term')}; holds {held}",
                sized.margin is not None,
            )
            found.append(
                Row(
                    f"level{level}_{sized.work.name}",
                    work,
                    sized.output,
                    before,
                    unit.multiplies,
                    clamps,
                )
            )
    return found


def _work(stage: Stage) -> str:
    if stage.cic:
        return f"{counted(stage.size, 'word')}: integrators and combs"
    products, sums = int(stage.multiplying.sum()), len(stage.coefficient) - 1
    each = [
        counted(number, noun) for number, noun in ((products, "product"), (sums, "sum")) if number
    ]
    delay = int(stage.delay.max(initial=0))
    work = ", ".join(each + [f"delay {delay}"] * (delay > 0)) or "moved"
    return f"{counted(stage.size, 'word')}: {work}"
