"""The figures of one design: what the analysis predicts, and what the model gives on a signal."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from hwgen.arithmetic import ceil_div
from hwgen.arrays import IntArray
from hwgen.design.block import Block
from hwgen.design.core import Core
from hwgen.design.design import Design
from hwgen.design.figures import widths_of
from hwgen.design.image import image_of
from hwgen.errors import InputError
from hwgen.files.images import refuse_format
from hwgen.files.signals import SignalReader, open_signal
from hwgen.fixed.accuracy import decibels
from hwgen.fixed.measured import Comparison, run_in_series, whole_frames
from hwgen.fixed.model import Model
from hwgen.output.report.responses import round_trip
from hwgen.study.sweep.area import estimated
from hwgen.study.sweep.image import measure_image

Figures = dict[str, float | None]

#: Noise has at least this many words, and lasts this many filter lengths if a block holds them.
_NOISE_WORDS, _NOISE_FILTERS = 1 << 17, 32
#: Words of a recording that are held at a time.
_BLOCK_WORDS = 1 << 20
#: Blocks that are held at once for a core whose frames are longer than one.
_HELD_BLOCKS = 16


@dataclass(frozen=True)
class Recording:
    path: Path
    channel: int | None = None
    format: str | None = None

    def open(self, core: Block) -> SignalReader:
        side = core.interface.input
        reader = open_signal(
            self.path,
            bits=core.input.in_file.bits,
            fraction_bits=core.input.in_file.fraction_bits,
            is_complex=side.parts == 2,
            channel=self.channel,
            format=self.format,
        )
        columns = int(np.prod(reader.shape[1:])) // side.parts
        if columns != 1 and not (side.subbands and columns == side.frame):
            raise InputError(
                f"{self.path} has {columns} columns, and a sweep measures one channel. "
                "Pick one with --channel."
            )
        return reader


def measure(design: Design, recording: Recording | None) -> tuple[Figures, tuple[str, ...]]:
    """The figures, and how the recording was read. With none, the signal is seeded noise."""
    if image := image_of(design):
        refuse_format(recording.format if recording else None)
        source = (recording.path, recording.channel) if recording else (None, None)
        found, notes = measure_image(design, image, *source)
        return found | estimated(design), notes
    cores = design.in_signal_order
    first, trip = cores[0], round_trip(design)
    # A second core that is built alone is measured on what its first makes of the signal.
    entry = design.feeder or first
    reader = recording.open(entry) if recording else None
    size = entry.linear.ideal.inputs
    step = max(1, _BLOCK_WORDS // max(size, entry.linear.ideal.outputs))
    if reader is None:
        blocks: Iterable[IntArray] = [_noise(entry, step)]
    else:
        blocks = reader.blocks(max(1, step * size // int(np.prod(reader.shape[1:]))))
        blocks = map(entry.input.from_file, blocks)
    frames = whole_frames(blocks, size)
    if design.feeder:
        frames = map(Model(design.feeder.datapath), frames)
    delay = round(design.delay_samples * first.interface.input.parts)
    if first is first.linear:
        measured = _run(cores if design.reconstructs else cores[:1], frames, delay)
    else:
        measured = _run_whole(first, frames if reader else None)
    figures = {
        "predicted_snr_db": first.predicted_snr_db,
        "error_bound_lsb": first.error_bound_lsb,
        "mean_error_lsb": design.figures.get("mean_error_lsb"),
        "stopband_db": design.figures.get("stopband_db"),
        "aliasing_db": decibels(1.0, float(trip.aliasing.max()) ** 2) if trip else None,
        "round_trip_snr_db": design.figures.get("round_trip_snr_db"),
        "round_trip_bound_lsb": design.figures.get("round_trip_bound_lsb"),
        **measured,
        **{key: max(bits, default=None) for key, bits in widths_of(first.linear.datapath).items()},
        "output_bits": first.output.bits,
        "multipliers": first.multipliers,
        "adders": first.plan.adders,
        "latency_cycles": first.latency_cycles,
        **estimated(design),
    }
    return figures, reader.notes if reader else ()


def _noise(core: Block, most_frames: int) -> IntArray:
    size = core.linear.ideal.inputs
    frames = max(
        ceil_div(_NOISE_WORDS, size), min(_NOISE_FILTERS * core.linear.ideal.lags, most_frames)
    )
    frames = max(frames, 4 * core.linear.ideal.lags)
    return core.input.noise(np.random.default_rng(0), frames * size)


def _run(cores: list[Core], blocks: Iterable[IntArray], delay: int) -> Figures:
    """Run the first core beside its reference, then the second beside the delayed input."""
    runs = [Comparison(core.linear.datapath, core.linear.ideal) for core in cores]
    trip, own = run_in_series(runs, blocks, delay if len(runs) == 2 else None), runs[0].errors
    if own.snr_db is None:
        raise InputError("the signal is silent at this input width, so it has no SNR.")
    return {
        "measured_snr_db": own.snr_db,
        "measured_error_lsb": own.largest,
        "measured_mean_lsb": own.mean,
        "measured_round_trip_db": trip.snr_db,
        "overflow": int(any(run.model.overflow_frame is not None for run in runs)),
    }


def _run_whole(core: Core, blocks: Iterable[IntArray] | None) -> Figures:
    """A core that is not linear, on as much of the signal, or of noise, as is held at a time."""
    side = core.interface.input
    size, most = side.samples * side.parts, _HELD_BLOCKS * _BLOCK_WORDS
    if size > most:
        return {}
    if blocks is None:
        words = core.input.noise(np.random.default_rng(0), size * ceil_div(_NOISE_WORDS, size))
    else:
        words = np.concatenate(list(islice(blocks, _HELD_BLOCKS))).ravel()
    found = core.measure(words.reshape(-1, *(2,) * (side.parts == 2)))
    return {
        "measured_snr_db": found["snr_db"],
        "measured_error_lsb": found["max_error_lsb"],
        "measured_mean_lsb": found["mean_error_lsb"],
        "overflow": int(found["overflow"]),
    }
