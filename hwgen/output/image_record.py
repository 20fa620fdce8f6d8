"""The two datapaths of an image's transform as plain JSON values, in integers alone, and back."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import Field

from hwgen import limits
from hwgen.fixed.datapath import Format
from hwgen.fixed.image.path import ImagePath
from hwgen.output.datapath_record import FormatRecord, Point, Record, Rounding, Word, format_record
from hwgen.stages.image import Pyramid, Step
from hwgen.stages.quantize import fraction_bits


class _StepRecord(Record):
    fraction_bits: Point
    #: A row for each phase.
    taps: list[list[Word]]


class PathRecord(Record):
    height: int = Field(ge=1, le=limits.IMAGE_SIDE)
    width: int = Field(ge=1, le=limits.IMAGE_SIDE)
    rounding: Rounding
    margin: int = Field(ge=0, lt=1 << 62)
    pixels: FormatRecord
    subbands: FormatRecord
    steps: list[_StepRecord]
    #: For each level, the finest first: what goes in, and then each pass.
    formats: list[list[FormatRecord]] = Field(min_length=1, max_length=limits.IMAGE_LEVELS)


def _step(step: Step) -> dict[str, Any]:
    point = int(fraction_bits(step.taps).max())
    taps = [[int(tap) for tap in row] for row in np.ldexp(step.taps, point)]
    return {"name": step.name, "delay": step.delay, "fraction_bits": point, "taps": taps}


def freeze_path(path: ImagePath) -> dict[str, Any]:
    pyramid, transform = path.pyramid, path.pyramid.transform
    return {
        "height": pyramid.size[0],
        "width": pyramid.size[1],
        "rounding": path.rounding,
        "margin": int(path.margin),
        "pixels": format_record(path.pixels),
        "subbands": format_record(path.subbands),
        "steps": list(map(_step, transform.synthesis if path.synthesis else transform.analysis)),
        "formats": [list(map(format_record, level)) for level in path.formats],
    }


def _thawed_steps(ideal: tuple[Step, ...], record: PathRecord) -> tuple[Step, ...]:
    steps = []
    for step, stored in zip(ideal, record.steps, strict=True):
        taps = np.ldexp(np.array(stored.taps, dtype=np.float64), -stored.fraction_bits)
        if taps.shape != step.taps.shape or taps[step.taps == 0].any() or not taps.any():
            raise ValueError(f"the taps of step {step.name} are not those of its filters")
        steps.append(replace(step, taps=taps))
    return tuple(steps)


def thaw_paths(
    ideal: Pyramid, first: PathRecord, second: PathRecord
) -> tuple[ImagePath, ImagePath]:
    """Of analysis and of synthesis. A ValueError tells what is inconsistent."""
    transform = replace(
        ideal.transform,
        analysis=_thawed_steps(ideal.transform.analysis, first),
        synthesis=_thawed_steps(ideal.transform.synthesis, second),
    )

    def thawed(record: PathRecord, synthesis: bool) -> ImagePath:
        pixels, subbands = (
            Format(w.bits, w.fraction_bits) for w in (record.pixels, record.subbands)
        )
        formats = tuple(
            tuple(Format(w.bits, w.fraction_bits) for w in row) for row in record.formats
        )
        path = ImagePath(
            replace(ideal, transform=transform),
            synthesis,
            pixels,
            subbands,
            formats,
            record.rounding,
            record.margin,
        )
        if (record.height, record.width, len(formats)) != (*ideal.size, ideal.depth):
            raise ValueError("its datapaths are not for the image of its spec")
        joints = [(pixels, formats[0][-1 if synthesis else 0])]
        joints += [(a[0], b[-1]) if synthesis else (a[-1], b[0]) for a, b in pairwise(formats)]
        spare = (row[0].fraction_bits - subbands.fraction_bits for row in formats)
        if any(a != b for a, b in joints) or not path.levels:
            raise ValueError("a level does not take the words that the one before it gives")
        if synthesis and not all(
            0 <= bits < row[0].bits for bits, row in zip(spare, formats, strict=True)
        ):
            raise ValueError("a level of synthesis cannot hold its subbands")
        return path

    return thawed(first, False), thawed(second, True)
