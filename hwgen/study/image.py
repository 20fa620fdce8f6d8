"""The design for an [image]: with the widths of its spec, or the least that meet its goals."""

import bisect
import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hwgen import limits
from hwgen.arrays import FloatArray, IntArray
from hwgen.design.design import Design
from hwgen.design.draft import request_of
from hwgen.design.image import CORES, image_cores
from hwgen.design.rates import image_rate
from hwgen.errors import GoalError, InputError
from hwgen.files.images import read_pixels
from hwgen.filters.response import attenuation_db
from hwgen.fixed.datapath import Format
from hwgen.fixed.image.accuracy import Accuracy
from hwgen.fixed.image.measured import measure_images
from hwgen.fixed.image.sizing import ImageFit, Widths, fit_image
from hwgen.kinds import build_bank
from hwgen.kinds.base import Bank
from hwgen.output.recordings import remember
from hwgen.printing import at_least, at_most
from hwgen.reference.image import ImageReference
from hwgen.spec.keys import Spec
from hwgen.stages.image import Pyramid
from hwgen.targets import TARGETS


class _Searched(NamedTuple):
    """A key of [precision] that goals may choose."""

    key: str
    least: int
    most: int
    #: What it leaves of the goals for the widths after it.
    room_db: float


#: In the order in which goals shorten them.
_SEARCH = (
    _Searched("output_bits", 2, 52, 3.0),
    _Searched("coefficient_bits", 2, limits.COEFFICIENT_BITS, 1.5),
    _Searched("data_bits", 4, 58, 0.0),
)
#: Where an error in output LSBs is bounded too, the search starts so far above the pixels.
_FINE_BITS = 24
_NOT_FOR_IMAGES = ("lattice_bits", "trade_headroom_bits", "headroom_file")


def build_image(spec: Spec) -> Design:
    assert spec.image is not None
    precision, keys = spec.precision, spec.bank.for_image()
    for key in _NOT_FOR_IMAGES:
        if getattr(precision, key):
            raise InputError(f"precision.{key} does not apply to an [image]. Remove it.")
    if precision.input_bits < 2:
        raise InputError("precision.input_bits = 1 does not apply to an [image]. Set 2 or more.")
    rate, kept = image_rate(spec.hardware, spec.bank.sample_rate), spec.bank.kept_cores(CORES)
    if len(kept) < 2 and (spec.goals.round_trip or spec.goals.round_trip_db):
        raise InputError("a goal on the round trip does not apply: this design has one core.")
    bank = build_bank(keys.one_level, request_of(spec))
    structure, transform, reference = bank.definition.separable(bank.prototype, bank.structure)
    pyramid = Pyramid(transform, (spec.image.height, spec.image.width), keys.levels)
    pyramid.check()
    if spec.goals.stopband_db and bank.stopband_edge is None:
        raise InputError(
            "goals.stopband_db does not apply: this bank has no stopband edge.\n"
            "Set bank.stopband_edge where the kind takes it, or remove the goal."
        )
    search = _Search(spec, bank, pyramid, reference, kept)
    (fit, notes), figures = search.fit(), dict[str, float]()
    if recording := spec.goals.signal_file:
        snrs = search.snrs(fit)
        figures["signal_snr_db"] = snrs[CORES.index(kept[0])]
        figures |= {"signal_round_trip_db": snrs[2]} if len(kept) == 2 else {}
    if bank.stopband_edge is not None:
        figures["stopband_db"] = attenuation_db(_lowpass(fit), bank.mask)
    if len(kept) == 2:
        figures["round_trip_snr_db"] = fit.accuracy[2].snr_db
        figures["round_trip_bound_lsb"] = int(fit.accuracy[2].bound_lsb)
    if "synthesis" in kept and (excess := int(fit.accuracy[2].bound_lsb)) > fit.synthesis.margin:
        figures["can_overflow"] = 1
        notes.append(
            f"The round trip can pass full scale by {excess} LSB. The synthesis core then "
            "saturates and raises `overflow`."
        )
    accuracy = {core: own for core, own in zip(CORES, fit.accuracy, strict=False) if core in kept}
    return Design(
        name=spec.name,
        spec=spec.record(),
        kind=spec.bank.kind,
        structure=structure,
        prototype=bank.prototype,
        realized_prototype=bank.prototype,
        definition=bank.definition,
        delay_samples=0,
        reconstructs=len(kept) == 2,
        stopband_edge=bank.stopband_edge,
        figures=figures,
        # What the bank says of its structure is about a stream of samples.
        notes=(*(note for note in bank.notes if "lattice" not in note), *notes),
        cores=image_cores(spec.name, (fit.analysis, fit.synthesis), reference, accuracy, rate),
        signal_digest=remember(recording) if recording else None,
    )


def _lowpass(fit: ImageFit) -> FloatArray:
    """As the quantized steps apply it in the middle of a line."""
    steps = fit.analysis.pyramid.transform.analysis
    length = 4 * sum(step.taps.shape[1] for step in steps)
    rows = np.eye(length)
    for step in steps:
        rows = step.matrix(length, length) @ rows
    return np.asarray(rows[length // 2, ::-1])


@dataclass(frozen=True)
class _Shortfall:
    """By how many decibels a fit misses a goal; it is met at 0 or less."""

    db: float
    goal: str
    best: str


class _Search:
    def __init__(
        self, spec: Spec, bank: Bank, pyramid: Pyramid, reference: ImageReference, kept: list[str]
    ) -> None:
        self._spec, self._bank, self._reference, self._kept = spec, bank, reference, kept
        self._goals, bits = dict(spec.goals), spec.precision.input_bits
        self._pixels, self._pyramid = Format(bits, bits - 1), pyramid
        self._fit = functools.cache(
            functools.partial(fit_image, pyramid, self._pixels, spec.precision.rounding)
        )
        self._image: IntArray | None = None
        if path := spec.goals.signal_file:
            self._image = read_pixels(path, pyramid.size, bits, None).words

    def fit(self) -> tuple[ImageFit, list[str]]:
        """With notes on what was chosen."""
        precision, goals = self._spec.precision, self._spec.goals
        target, lossless = TARGETS[self._spec.hardware.target], self._pyramid.transform.lossless
        stated = Widths(
            precision.coefficient_bits or target.narrow,
            precision.data_bits or (limits.WORD_BITS if lossless else target.wide),
            precision.output_bits,
        )
        if not (goals.on_accuracy or goals.stopband_db):
            return self._fit(stated), []
        # A finer output only makes an error in its LSBs larger, so that goal leaves it alone.
        on_output = any(self._goals.get(key) for key in ("snr_db", "round_trip", "round_trip_db"))
        applies = {
            "output_bits": on_output,
            "coefficient_bits": True,
            "data_bits": goals.on_accuracy,
        }
        fixed = [width.key for width in _SEARCH if getattr(precision, width.key)]
        search = [w for w in _SEARCH if applies[w.key] and w.key not in fixed and not lossless]
        widths = replace(stated, **{width.key: width.most for width in search})
        if goals.max_error_lsb and any(width.key == "output_bits" for width in search):
            widths = replace(widths, output_bits=self._pixels.bits + _FINE_BITS)
        if (shortfall := self._shortfall(widths)).db > 0:
            way_out = (
                f"Raise or remove precision.{' or precision.'.join(fixed)}, or ease"
                if fixed
                else "Ease"
            )
            raise GoalError(
                f"goals.{shortfall.goal} is out of reach: the best is {shortfall.best}.\n"
                f"{way_out} the goal."
            )
        for width in search:
            widths = self._shortened(widths, width)
        fit = self._with_margin(self._fit(widths))
        data = max(word.bits for level in fit.analysis.formats for word in level[1:])
        chosen = "" if lossless else f"coefficients of {widths.coefficient_bits} bits, "
        notes = [
            f"For the goals, the analysis core has {chosen}data of {data} bits, "
            f"output of {fit.analysis.subbands.bits} bits."
        ]
        return fit, notes

    def _shortened(self, widths: Widths, width: _Searched) -> Widths:
        """With that one as short as leaves its room, or else half of all the room there is."""
        allowed_db = max(-width.room_db, self._shortfall(widths).db / 2)

        def suffices(bits: int) -> bool:
            return self._shortfall(replace(widths, **{width.key: bits})).db <= allowed_db

        bits = bisect.bisect_left(
            range(getattr(widths, width.key)), True, width.least, key=suffices
        )
        return replace(widths, **{width.key: bits})

    def _with_margin(self, fit: ImageFit) -> ImageFit:
        """What synthesis clamps with no flag counts as error, so a goal on that limits it."""
        if (goal := self._spec.goals.max_error_lsb) is None:
            return fit
        first, second, trip = fit.accuracy
        own = second.bound_lsb - fit.synthesis.margin
        margin = min(fit.synthesis.margin, max(int(goal - own), 0))
        accuracy = first, Accuracy(own + margin, second.snr_db), trip
        return replace(fit, synthesis=replace(fit.synthesis, margin=margin), accuracy=accuracy)

    def snrs(self, fit: ImageFit) -> list[float]:
        """Of analysis, of synthesis and of the round trip: on the goals' image, or as predicted."""
        if (image := self._image) is None:
            return [accuracy.snr_db for accuracy in fit.accuracy]
        found = measure_images((fit.analysis, fit.synthesis), self._reference, image[None])
        if found.errors[2].snr_db is None:
            raise InputError("goals.signal_file is all mid-grey at this width, so it has no SNR.")
        return [errors.snr_db or 0.0 for errors in found.errors]

    def _shortfall(self, widths: Widths) -> _Shortfall:
        fit, goals, shortfalls = self._with_margin(self._fit(widths)), self._goals, []
        own, snrs = [CORES.index(core) for core in self._kept], self.snrs(fit)
        levels = {"snr_db": min(snrs[n] for n in own), "round_trip_db": snrs[2]}
        if goals["stopband_db"]:
            levels["stopband_db"] = attenuation_db(_lowpass(fit), self._bank.mask)
        for key, level in levels.items():
            if goal := goals.get(key):
                shortfalls.append(
                    _Shortfall(goal - level, f"{key} = {goal:g}", f"{at_least(level)} dB")
                )
        if goal := goals["max_error_lsb"]:
            bound = max(fit.accuracy[n].bound_lsb for n in own)
            # Half an LSB is the output's own rounding, which no width removes.
            floor = min(0.5, goal / 2)
            ratio = max(bound - floor, 1e-9) / (goal - floor)
            shortfalls.append(
                _Shortfall(
                    20 * math.log10(ratio), f"max_error_lsb = {goal:g}", f"{at_most(bound, 4)} LSB"
                )
            )
        if goals["round_trip"]:
            bound = fit.accuracy[2].bound_lsb
            ratio = max(bound - 0.5, 1e-9) / (0.5 - 1e-9)
            shortfalls.append(
                _Shortfall(20 * math.log10(ratio), 'round_trip = "exact"', f"{int(bound)} LSB")
            )
        return max(shortfalls, key=lambda shortfall: shortfall.db)
