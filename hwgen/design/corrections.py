"""Figures that the model must give, where rounding errors are too few to be taken for noise."""

import numpy as np

from hwgen.arithmetic import ceil_div
from hwgen.arrays import IntArray
from hwgen.fixed.accuracy import decibels
from hwgen.fixed.measured import Comparison, Errors
from hwgen.fixed.model import Model
from hwgen.fixed.series import Fit

#: Subbands of up to so many bits are no signal plus noise.
_COARSE_BITS = 3
#: Words of noise for about 0.1 dB, and so many filter lengths that the start hardly counts.
_NOISE_WORDS, _FILLS = 1 << 14, 16
#: With this error energy, in squared LSBs, a measurement is good to half a decibel. A prediction
#: stands unless it is further off than twice that.
_ENOUGH, _OFF_DB = 100.0, 1.0
#: A run that shows no error is still likely where so many are to be expected.
_UNSEEN = 3.0
#: Longer frames sum so many roundings that no prediction is that far off.
_FEW_WORDS = 256


def _noise(fit: Fit, words: int = _NOISE_WORDS) -> IntArray:
    first = fit.datapaths[0]
    memory = sum(int(datapath.network.memory.max()) for datapath in fit.datapaths) + 1
    frames = _FILLS * memory + ceil_div(words, first.network.inputs)
    return first.formats[0].noise(np.random.default_rng(0), (frames, first.network.inputs))


def core_snr_db(fit: Fit, index: int) -> float:
    """The prediction, but the measured SNR for a second core that takes coarse subbands."""
    series, datapath, predicted = (
        fit.quantized.series,
        fit.datapaths[index],
        fit.cores[index].snr_db,
    )
    if not index or datapath.formats[0].bits > _COARSE_BITS or series.headroom:
        return predicted
    comparison = Comparison(datapath, series.references[index])
    comparison(Model(fit.datapaths[0])(_noise(fit)))
    measured = comparison.errors.snr_db
    return predicted if measured is None else measured


def round_trip_snr_db(fit: Fit) -> float:
    """The prediction, unless the round trip is nearly exact and measures otherwise."""
    assert fit.round_trip is not None
    predicted, is_short = fit.round_trip.snr_db, fit.datapaths[0].network.inputs <= _FEW_WORDS
    measured = measured_round_trip_db(fit, _NOISE_WORDS) if is_short else None
    return predicted if measured is None or abs(measured - predicted) < _OFF_DB else measured


def measured_round_trip_db(fit: Fit, words: int) -> float | None:
    """On so many words of white noise, if it errs by less than an LSB, yet often enough to count.

    Whether a word comes back then depends on the tail of its error. A few roundings on a coarse
    grid make that far from Gaussian, and so does a filter whose error is one echo.
    """
    trip, series = fit.round_trip, fit.quantized.series
    if trip is None or series.delay_words is None or series.headroom or int(trip.bound_lsb) == 0:
        return None
    first, second = fit.datapaths
    power = trip.noise_power / (first.network.inputs * first.formats[0].lsb ** 2)
    if not 0 < power < 1:
        return None
    sent, errors = _noise(fit, words), Errors()
    returned = Model(second)(Model(first)(sent)).ravel()[series.delay_words :]
    # Words of up to 48 bits are exact as floats.
    errors.add(sent.ravel()[None, : len(returned)].astype(np.float64), returned[None])
    if max(errors.noise_energy, power * len(returned)) < _ENOUGH:
        return None
    return decibels(errors.signal_energy, max(errors.noise_energy, _UNSEEN))
