"""Banks that are built on one FIR filter: their keys, their band edges, and a given filter."""

from dataclasses import dataclass, replace

from pydantic import Field

from hwgen import limits
from hwgen.arrays import FloatArray
from hwgen.errors import InputError
from hwgen.filters.fir import taps_times_width
from hwgen.filters.mask import Mask
from hwgen.filters.response import gain_at, gains_over, ripple_db
from hwgen.filters.shape import Lowpass
from hwgen.kinds.base import Bank, FileKeys, Request
from hwgen.stages.network import Network
from hwgen.stages.quantize import quantize

#: A transition band that the spec leaves open narrows rather than let the stopband pass this.
_AMPLE_DB = 100.0
#: A given filter passes a frequency where it has at least this share of its peak gain.
_PASSES = 0.1


class FirKeys(FileKeys):
    taps: int | None = Field(None, ge=2, le=limits.TAPS)
    """Length of the prototype. A file's length or a stopband goal also gives it."""
    passband_ripple_db: float | None = Field(None, gt=0, le=6)
    """Peak-to-peak ripple of a designed passband. By default it errs as much as the stopband."""


@dataclass(frozen=True, eq=False)
class Filter:
    taps: FloatArray
    mask: Mask
    notes: tuple[str, ...] = ()
    designed: bool = False

    def describing(self, bank: Bank, keys: FirKeys) -> Bank:
        """The bank with this filter's mask and figures."""
        mask = self.mask

        def measure(applied: Network) -> dict[str, float]:
            return {"passband_ripple_db": ripple_db(bank.applied_prototype(applied), mask)}

        return replace(
            bank,
            definition=bank.definition.model_copy(update={"mask": mask if mask.bands else None}),
            designed=self.designed,
            stopband_edge=_stopband_edge(mask),
            ripple_limit_db=keys.passband_ripple_db,
            measure=measure if mask.passbands else bank.measure,
            figures={"taps": len(self.taps), **bank.figures},
            notes=self.notes + bank.notes,
        )


def _stopband_edge(mask: Mask) -> float | None:
    """The lowest edge of a stopband that is not DC."""
    return (mask.stopbands[0][0] or mask.stopbands[0][1]) if mask.stopbands else None


def rounded(network: Network, request: Request) -> Network:
    """The network with the widest coefficients that the spec or the target allows."""
    return quantize(network, [request.coefficient_bits] * len(network.stages))


def rate_factor(shape: Lowpass) -> int:
    """The largest factor whose Nyquist frequency is near the cut-off and not far below the edge."""
    return int(min(1 / shape.half_amplitude + 0.2, 1.6 / shape.stopband_edge, limits.FRAME))


def check_order(passband: float | None, stopband: float | None) -> None:
    if passband and stopband and passband >= stopband:
        raise InputError(
            "bank.passband_edge must lie below bank.stopband_edge: the filter is a low-pass."
        )


def given_filter(
    keys: FirKeys, taps: FloatArray, name: str, mask: Mask, goal: float | None
) -> Filter:
    """A filter that hwgen does not design. The mask only says where to measure it."""
    if keys.passband_ripple_db:
        raise InputError(f"bank.passband_ripple_db applies to designed filters, not to {name}.")
    if keys.taps not in (None, len(taps)):
        raise InputError(
            f"bank.taps = {keys.taps} does not match the {len(taps)} taps of {name}.\n"
            "Remove the key: the file's length gives it."
        )
    if not mask.stopbands or passes(taps, mask.centre):
        return Filter(taps, mask)
    reason = f"{name} does not pass {keys.frequency_text(mask.centre)}, where its edges say it does"
    if goal:
        raise InputError(
            f"goals.stopband_db does not apply: {reason}.\nCorrect the edges, or remove the goal."
        )
    return Filter(taps, Mask(), (f"No stopband or ripple is stated, since {reason}.",))


def passes(taps: FloatArray, frequency: float) -> bool:
    """Whether the frequency lies in a passband of the filter."""
    unit = taps / abs(taps).max()
    return bool(gain_at(unit, frequency) >= _PASSES * gains_over(unit, [(0, 1)])[0].max())


def default_width(usual: float, cutoff: float, taps: int | None, goal: float | None) -> float:
    """The transition band around `cutoff`, where the spec gives no edge."""
    if taps is None:
        return usual
    if goal is None:
        return min(usual, taps_times_width(_AMPLE_DB) / max(taps - 1, 1))
    # Wide enough for the goal with 6 dB to spare, but a tenth short of reaching DC or Nyquist.
    return min(taps_times_width(goal + 6) / max(taps - 1, 1), 1.8 * min(cutoff, 1 - cutoff))


def lowpass_mask(
    passband: float | None, stopband: float | None, cutoff: float, width: float
) -> Mask:
    """A missing edge mirrors the other around `cutoff`, or else lies a fifth away from it."""
    check_order(passband, stopband)
    if passband is None:
        if stopband is None:
            return Mask.lowpass(cutoff - width / 2, cutoff + width / 2)
        mirrored = max(2 * cutoff - stopband, stopband / 16)
        return Mask.lowpass(mirrored if stopband > 1.001 * cutoff else 0.8 * stopband, stopband)
    if stopband is None:
        stopband = 2 * cutoff - passband
        if not 1.002 * passband < stopband < 1:
            stopband = min(passband / 0.8, (1 + passband) / 2)
    return Mask.lowpass(passband, stopband)
