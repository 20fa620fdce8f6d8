"""Goals on accuracy as loads, each at most 1 when it is met, and why one cannot be met."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hwgen.arrays import FloatArray
from hwgen.errors import GoalError
from hwgen.fixed.series import Fit
from hwgen.fixed.uniform import Lengths
from hwgen.printing import at_least, at_most
from hwgen.study.goals.signal import Signal

#: How far above an SNR goal a design may land: on white noise, and on a recording.
OVERSHOOT_DB, SIGNAL_OVERSHOOT_DB = 3.0, 2.0
#: Noise that is this many times what roundings and coefficients explain comes from clamping.
_CLAMPED = 10


@dataclass(frozen=True)
class Constraints:
    snr_db: float | None = None
    max_error_lsb: float | None = None
    #: The most whole LSBs by which the round trip may err: 0 makes it exact.
    round_trip_lsb: int | None = None
    round_trip_db: float | None = None
    #: An SNR that the cores keep unasked, so that they stay the bank that was meant.
    kept_snr_db: float | None = None
    #: By which the goals in decibels are passed.
    spare_db: float = 0.0
    #: What the SNRs are measured on, in place of white noise.
    signal: Signal | None = None
    #: By which the model's round trip was found to fall short of its prediction.
    optimism_db: float = 0.0

    @property
    def ties_the_cores(self) -> bool:
        """Whether the round trip may ask more of the first core than its own goals do."""
        asks_more = self.round_trip_db and self.round_trip_db + OVERSHOOT_DB > (self.snr_db or 0)
        return self.round_trip_lsb is not None or bool(asks_more)

    def are_met(self, snrs_db: Sequence[float]) -> bool:
        """The goals in decibels, by each core's SNR and then the round trip's."""
        goals = self.snr_db, self.snr_db, self.round_trip_db
        return all(not goal or snr >= goal for snr, goal in zip(snrs_db, goals, strict=False))

    def overshoot_db(self, snrs_db: Sequence[float]) -> float:
        """Of the first core or the round trip, whichever is nearer to its goal."""
        pairs = (snrs_db[0], self.snr_db), (snrs_db[-1], self.round_trip_db)
        return min((snr - goal for snr, goal in pairs if goal), default=0.0)

    def lands(self, fit: Fit) -> bool:
        most = SIGNAL_OVERSHOOT_DB if self.signal else OVERSHOOT_DB
        return self.overshoot_db([path.snr_db for path in fit.paths]) <= most

    def loads(self, noise: FloatArray, bound: FloatArray) -> FloatArray:
        """From noise-to-signal ratios and bounds, with the cores then the round trip last."""
        loads = [np.zeros_like(noise[..., :1])]
        if snr_db := self.snr_db or self.kept_snr_db:
            loads.append(noise[..., :2] * 10 ** ((snr_db + self.spare_db) / 10))
        if self.round_trip_db is not None:
            needed_db = self.round_trip_db + self.spare_db + self.optimism_db
            loads.append(noise[..., 2:] * 10 ** (needed_db / 10))
        if self.max_error_lsb is not None:
            # The second core may clamp, unflagged, as much as the round trip errs.
            margin = np.array([0, self.round_trip_lsb or 0])[: bound.shape[-1]]
            loads.append((bound[..., :2] + margin) / self.max_error_lsb)
        if self.round_trip_lsb is not None:
            loads.append(bound[..., 2:] / (self.round_trip_lsb + 1 - 1e-9))
        return np.concatenate(loads, axis=-1)

    def load(self, fit: Fit) -> float:
        """The largest load of a fit."""
        noise = np.array([10 ** (-path.snr_db / 10) for path in fit.paths])
        return float(self.loads(noise, np.array([path.bound_lsb for path in fit.paths])).max())

    def refusal(self, best: Fit, lengths: Lengths, filter_limit: str | None) -> GoalError:
        """Tell which goal the most accurate fit misses, by how much, and what holds it back.

        `filter_limit` is the cause to give for the round trip, where the filter alone spoils it.
        """
        names, on = (
            best.quantized.series.names,
            f" on {self.signal.path.name}" if self.signal else "",
        )
        for index, core in enumerate(best.cores):
            if self.snr_db is not None and core.snr_db < self.snr_db:
                return GoalError(
                    f"goals.snr_db = {self.snr_db:g} is out of reach: the {names[index]} core "
                    f"gives {at_least(core.snr_db)} dB at best{on}.\n"
                    + _limit(best, index, core.power_parts, lengths)
                )
            if self.max_error_lsb is not None and core.bound_lsb > self.max_error_lsb:
                return GoalError(
                    f"goals.max_error_lsb = {self.max_error_lsb:g} is out of reach: the best bound "
                    f"of the {names[index]} core is {at_most(core.bound_lsb, 4)} LSB.\n"
                    + _limit_of_bound(best, index, self.max_error_lsb, lengths)
                )
        trip = best.paths[-1]
        if self.round_trip_db and (reached := trip.snr_db - self.optimism_db) < self.round_trip_db:
            return GoalError(
                f"goals.round_trip_db = {self.round_trip_db:g} is out of reach: the round trip "
                f"gives {at_least(reached)} dB at best{on}.\n"
                + (filter_limit or _limit(best, 2, trip.power_parts, lengths))
            )
        return GoalError(
            'goals.round_trip = "exact" is out of reach: the best that can be proven is an error '
            f"of at most {int(best.paths[-1].bound_lsb)} LSB.\n"
            + _limit_of_bound(best, 2, 1.0, lengths)
        )


def _limit_of_bound(best: Fit, path: int, goal: float, lengths: Lengths) -> str:
    parts = best.paths[path].bound_parts.copy()
    if best.quantized.series.rounding == "truncate" and parts[-2] > 0.75 * goal:
        return 'The limit is precision.rounding: truncation alone errs by up to 1 LSB. Use "even".'
    if parts[-2] >= goal:
        return "The limit is the output's own rounding, of half an LSB. Ask for more than 0.5."
    parts[-2] = 0
    return _limit(best, path, parts, lengths)


def _limit(best: Fit, path: int, parts: FloatArray, lengths: Lengths) -> str:
    """Name the key behind the largest part of an error. The last part is the coefficients'."""
    series = best.quantized.series
    first = series.output + 1 if path == 1 else 0
    by_key = dict.fromkeys(("data_bits", "output_bits", "input_bits"), 0.0)
    for index, part in enumerate(parts[:-1], first):
        last = "input_bits" if index == len(series.stages) - 1 else "data_bits"
        by_key["output_bits" if index == series.output else last] += part
    key = max(by_key, key=by_key.__getitem__)
    found = best.paths[path]
    explained = found.rounding_power + found.power_parts[-1]
    if series.headroom and found.noise_power > _CLAMPED * explained:
        return (
            "The limit is the headroom, since the signal saturates the core. Trade less of it, or "
            "set precision.headroom_file to this recording."
        )
    if parts[-1] > by_key[key]:
        return _limit_of_coefficients(best, path, lengths)
    if series.lossless and (path or not lengths.output_bits):
        return "The limit is the rounding of each lifting step. Use another bank.structure."
    if key == "input_bits":
        return (
            f"The limit is precision.input_bits = {series.source.bits}, since this core returns "
            "words in the input's format. Raise it."
        )
    if getattr(lengths, key) is None:
        return "The limit is the width of the longest word. Lower the goal."
    return f"The limit is precision.{key} = {getattr(lengths, key)}. Raise or remove it."


def _limit_of_coefficients(best: Fit, path: int, lengths: Lengths) -> str:
    lattice = best.quantized.series.has_lattice
    keys = [
        f"precision.{key} = {bits}"
        for key, bits in (
            ("coefficient_bits", lengths.coefficient_bits),
            ("lattice_bits", lengths.lattice_bits if lattice else None),
        )
        if bits
    ]
    if keys:
        return f"The limit is the coefficients, with {' and '.join(keys)}. Raise or remove that."
    if path == 2:
        return "The limit is the filter, which does not reconstruct perfectly even in floats."
    return "The limit is how closely the longest coefficients hold the filter. Lower the goal."
