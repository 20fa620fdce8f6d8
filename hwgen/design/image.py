"""The cores of an image's separable transform."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hwgen.arrays import FloatArray, IntArray
from hwgen.design.block import LinearBlock
from hwgen.design.core import Core
from hwgen.design.design import Design
from hwgen.design.stream import as_array, checked_words
from hwgen.errors import InputError
from hwgen.fixed.datapath import Format
from hwgen.fixed.image.accuracy import Accuracy
from hwgen.fixed.image.path import ImageModel, ImagePath
from hwgen.reference.image import ImageReference
from hwgen.schedule.image.plan import ImagePlan, image_interface
from hwgen.schedule.image.slots import stream_order
from hwgen.schedule.interface import Rate
from hwgen.stages.image import Pyramid, Size

CORES = ("analysis", "synthesis")


def size_text(size: tuple[int, ...]) -> str:
    """As people say it: the width first."""
    return f"{size[1]} by {size[0]}" if len(size) == 2 else f"of the shape {size}"


class ImageStream:
    """Each call takes an image, or a stack of them. They share nothing but the flag."""

    def __init__(self, core: "ImageCore") -> None:
        self._core, self._model, self._count = core, ImageModel(core.path), 0
        #: The first image that raised `overflow`.
        self.overflow_frame: int | None = None

    @property
    def overflow(self) -> bool:
        return self._model.overflow

    def reload(self, beats: ArrayLike) -> None:
        raise InputError("an image core has fixed coefficients: it cannot be reloaded.")

    def __call__(self, words: ArrayLike) -> IntArray:
        array = checked_words(words, self._core.input)
        images = self._core.stacked(array)
        given = np.empty((len(images), *self._core.shapes[1]), dtype=np.int64)
        for image, result in zip(images, given, strict=True):
            result[:] = self._model(image)
            if self.overflow and self.overflow_frame is None:
                self.overflow_frame = self._count
            self._count += 1
        return given[0] if array.ndim == 2 else given


@dataclass(frozen=True, eq=False, repr=False)
class ImageCore(Core):
    """Images and subbands are arrays of (height, width), or stacks of such. A frame is an image."""

    path: ImagePath
    #: That of the core which undoes this one, built or not.
    partner: ImagePath
    ideal: ImageReference

    @property
    def pyramid(self) -> Pyramid:
        return self.path.pyramid

    @property
    def shapes(self) -> tuple[Size, Size]:
        """Of the input, and of the output."""
        pixels, subbands = self.pyramid.size, self.pyramid.shape
        return (subbands, pixels) if self.path.synthesis else (pixels, subbands)

    @property
    def input(self) -> Format:
        return self.path.subbands if self.path.synthesis else self.path.pixels

    @property
    def output(self) -> Format:
        return self.path.pixels if self.path.synthesis else self.path.subbands

    @property
    def saturates(self) -> bool:
        return self.path.synthesis

    @property
    def margin(self) -> int:
        return self.path.margin

    @property
    def reload(self) -> None:
        return None

    @property
    def memory(self) -> int:
        return 0

    @property
    def linear(self) -> LinearBlock:
        raise InputError(
            f"{self.module} works on images, and this needs a core on frames of words."
        )

    @cached_property
    def plan(self) -> ImagePlan:
        return ImagePlan(self.path, self.interface)

    @cached_property
    def order(self) -> tuple[IntArray, IntArray]:
        """For each subband word on the stream: its place in the flat array, and its `tuser`."""
        return stream_order(self.pyramid)

    def at_rate(self, rate: Rate) -> "ImageCore":
        return replace(self, interface=image_interface(self.path, rate))

    def top(self, rows: int) -> "ImageCore":
        """For a shorter image. Until its end is near, it gives the same words at the same times."""
        path, partner = (
            each.for_size((rows, self.pyramid.size[1])) for each in (self.path, self.partner)
        )
        return replace(self, path=path, partner=partner).at_rate(self.interface.rate)

    def stacked(self, array: NDArray[Any]) -> NDArray[Any]:
        shape = self.shapes[0]
        if array.ndim not in (2, 3) or array.shape[-2:] != shape:
            raise InputError(
                f"the input is {size_text(array.shape)}, but the {self.name} core takes "
                f"{size_text(shape)}: an array of the shape {shape}."
            )
        return array.reshape(-1, *shape)

    def stream(self) -> ImageStream:
        return ImageStream(self)

    def reference(self, values: ArrayLike) -> FloatArray:
        array, pyramid = as_array(values), self.pyramid
        if array.dtype.kind not in "iuf":
            raise InputError(f"the reference of this core takes real numbers, not {array.dtype}.")
        found = [
            self.ideal.synthesis(image, pyramid.depth, pyramid.size)
            if self.path.synthesis
            else self.ideal.analysis(image, pyramid.depth)
            for image in self.stacked(array).astype(np.float64, copy=False)
        ]
        return np.reshape(found, (*array.shape[:-2], *self.shapes[1]))


def image_cores(
    name: str,
    paths: tuple[ImagePath, ImagePath],
    ideal: ImageReference,
    accuracy: Mapping[str, Accuracy],
    rate: Rate,
) -> dict[str, Core]:
    """Those that `accuracy` names."""
    return {
        core: ImageCore(
            name=core,
            interface=image_interface(path, rate),
            module=f"{name}_{core}",
            error_bound_lsb=accuracy[core].bound_lsb,
            predicted_snr_db=accuracy[core].snr_db,
            noise_shares=(),
            delay_samples=0,
            path=path,
            partner=partner,
            ideal=ideal,
        )
        for core, path, partner in zip(CORES, paths, paths[::-1], strict=True)
        if core in accuracy
    }


def image_of(design: Design) -> ImageCore | None:
    """The first core, of a design for images."""
    core = next(iter(design.cores.values()))
    return core if isinstance(core, ImageCore) else None


def paths_of(core: ImageCore) -> tuple[ImagePath, ImagePath]:
    """Analysis, then synthesis."""
    return (core.partner, core.path) if core.path.synthesis else (core.path, core.partner)
