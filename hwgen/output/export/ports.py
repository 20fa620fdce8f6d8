"""How a core's words lie on its ports.

Words are held here as (frames, channels, words of one frame), with I before Q. A frame here is
one pass of the datapath, which in a chain can hold several of the frames that `tlast` ends.
"""

import hashlib
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hwgen.arithmetic import ceil_div
from hwgen.arrays import BoolArray, IntArray
from hwgen.design.image import ImageCore
from hwgen.fixed.datapath import Format, OneBit
from hwgen.schedule.interface import Side

if TYPE_CHECKING:
    from hwgen.design.block import Block

Bytes = NDArray[np.uint8]


@dataclass(frozen=True)
class Packing:
    """One stream of a core."""

    side: Side
    word: Format
    channels: int
    #: Frames of every channel in a round, the fewest that fill whole beats on both streams.
    frames: int = 1

    @property
    def word_bytes(self) -> int:
        return ceil_div(self.word.bits, 8)

    @property
    def bits(self) -> int:
        """The width of `tdata`."""
        return 8 * self.word_bytes * self.side.width

    @property
    def words(self) -> int:
        """Words in one channel's frame."""
        return self.side.samples * self.side.parts

    @property
    def beats(self) -> int:
        """Beats in one round."""
        return self.beats_of(self.frames)

    def beats_of(self, frames: int) -> int:
        """The beats that so many frames of every channel fill. The next holds the next word."""
        return frames * self.channels * self.side.samples // self.side.lanes

    def last_beat_of(self, frame: int) -> int:
        return ((frame + 1) * self.channels * self.side.samples - 1) // self.side.lanes

    def _in_turns(self, frames: NDArray[Any], turn: int) -> NDArray[Any]:
        """As (turns, channels, words), where channels take turns every `turn` samples."""
        shape = -1, self.channels, self.side.samples // turn, turn * self.side.parts
        return frames.reshape(shape).swapaxes(1, 2).reshape(-1, self.channels, shape[-1])

    def _from_turns(self, words: NDArray[Any], turn: int) -> NDArray[Any]:
        shape = -1, self.side.samples // turn, self.channels, turn * self.side.parts
        return words.reshape(shape).swapaxes(1, 2).reshape(-1, self.channels, self.words)

    def to_model(self, frames: IntArray) -> IntArray:
        """In the shape that `Core.model` takes, with an axis of channels."""
        side = self.side
        row = (side.frame,) * side.subbands + (2,) * (side.parts == 2)
        turns = self._in_turns(frames, side.frame if side.subbands else 1)
        return turns.reshape(-1, self.channels, *row)

    def from_model(self, words: NDArray[Any]) -> NDArray[Any]:
        return self._from_turns(words, self.side.frame if self.side.subbands else 1)

    def to_beats(self, frames: NDArray[Any]) -> NDArray[Any]:
        """Whole rounds as (beats, words of one beat)."""
        return self._in_turns(frames, self.side.turn).reshape(-1, self.side.width)

    def from_beats(self, beats: IntArray) -> IntArray:
        """The frames that are whole."""
        words, size = beats.ravel(), self.channels * self.words
        return self._from_turns(words[: len(words) // size * size], self.side.turn)

    def whole_rounds(self, frames: IntArray) -> IntArray:
        """Filled up with frames of zeros, or of the nearest words that the port can carry."""
        return self.word.legal(np.pad(frames, ((0, -len(frames) % self.frames), (0, 0), (0, 0))))

    def layout(self) -> tuple[IntArray, IntArray]:
        """For each word in the beats of a round: its channel, and its index among that one's."""
        frame, channel, index = np.indices((self.frames, self.channels, self.words))
        return self.to_beats(channel), self.to_beats(frame * self.words + index)

    def last(self, beats: int) -> BoolArray:
        """`tlast` of the first beats after reset."""
        size = self.side.frame * self.side.parts
        ends = self.layout()[1] % size == size - 1
        mixed = self.side.interleaved and self.channels > 1
        return np.resize(ends.any(axis=1) if mixed else ends[:, -1], beats)

    def tid(self, beats: int) -> IntArray:
        return np.resize(self.layout()[0][:, 0], beats)

    def place(self, beat: int, word: int = 0) -> str:
        """Where a word of the stream belongs, such as "frame 3, band 17"."""
        rounds, beat = divmod(beat, self.beats)
        channel, index = (int(table[beat, word]) for table in self.layout())
        sample, part = divmod(rounds * self.frames * self.words + index, self.side.parts)
        frame, sample = divmod(sample, self.side.frame)
        names = [f"frame {frame}", *[f"channel {channel}"] * (self.channels > 1)]
        names.append(f"{'band' if self.side.subbands else 'sample'} {sample}")
        return ", ".join(names + ["IQ"[part]] * (self.side.parts == 2))

    def pack(self, beats: IntArray) -> Bytes:
        """`tdata` as (beats, bytes), the lowest byte first."""
        if isinstance(self.word, OneBit):
            beats = np.greater(beats, 0).astype(np.int64)
        wide = np.ascontiguousarray(beats, dtype="<i8").view(np.uint8).reshape(-1, 8)
        return wide[:, : self.word_bytes].reshape(-1, self.bits // 8)

    def unpack(self, data: Bytes) -> IntArray:
        """The padding is read too, so a word that is not sign-extended comes out wrong."""
        if isinstance(self.word, OneBit):
            return 2 * (data & 1).astype(np.int64).reshape(-1, self.side.width) - 1
        spare = 8 - self.word_bytes
        wide = np.zeros((len(data) * self.side.width, 8), dtype=np.uint8)
        wide[:, spare:] = data.reshape(-1, self.word_bytes)
        return (wide.view("<i8") >> 8 * spare).reshape(-1, self.side.width)

    def to_tdata(self, beats: IntArray) -> list[int]:
        return [int.from_bytes(row.tobytes(), "little") for row in self.pack(beats)]


@dataclass(frozen=True, eq=False)
class ImagePacking(Packing):
    """A stream of an image's core. A frame is an image, with its words in the stream's order."""

    core: ImageCore = field(kw_only=True)

    @property
    def _shape(self) -> tuple[int, int]:
        return self.core.pyramid.shape if self.side.subbands else self.core.pyramid.size

    @property
    def _places(self) -> IntArray | slice:
        return self.core.order[0] if self.side.subbands else slice(None)

    def to_model(self, frames: NDArray[Any]) -> NDArray[Any]:
        arrays = np.zeros((len(frames), math.prod(self._shape)), dtype=frames.dtype)
        arrays[:, self._places] = frames[:, 0]
        return arrays.reshape(-1, *self._shape)

    def from_model(self, words: NDArray[Any]) -> NDArray[Any]:
        return words.reshape(-1, 1, math.prod(self._shape))[:, :, self._places]

    def last(self, beats: int) -> BoolArray:
        length = self.words if self.side.subbands else self._shape[1]
        return np.asarray(np.arange(beats) % length == length - 1)

    def tid(self, beats: int) -> IntArray:
        return np.zeros(beats, dtype=np.int64)

    def tags(self, beats: int) -> NDArray[np.uint64]:
        own = self.core.order[1] if self.side.subbands else np.arange(self.words) == 0
        return np.resize(own.astype(np.uint64), beats)

    def place(self, beat: int, word: int = 0) -> str:
        image, index = divmod(beat, self.words)
        index = int(self.core.order[0][index]) if self.side.subbands else index
        return "image {}, row {}, column {}".format(image, *divmod(index, self._shape[1]))


def packings(core: "Block") -> tuple[Packing, Packing]:
    """Of the input, then of the output."""
    if isinstance(core, ImageCore):
        return (
            ImagePacking(core.interface.input, core.input, 1, core=core),
            ImagePacking(core.interface.output, core.output, 1, core=core),
        )
    interface, channels = core.interface, core.interface.rate.channels
    return (
        Packing(interface.input, core.input, channels, interface.round_passes),
        Packing(interface.output, core.output, channels, interface.round_passes),
    )


def tag_sources(core: "Block", beats: int) -> IntArray:
    """For the first output beats after reset, the input beat whose `tuser` each one carries: the
    one with the first word of the frame that its lane 0 belongs to."""
    (source, sink), parts = packings(core), core.interface.tagged_frames
    channel, index = source.layout()
    beat, word = np.nonzero(index % (source.words // parts) == 0)
    starts = np.zeros((source.channels, source.frames * parts), dtype=np.int64)
    starts[channel[beat, word], index[beat, word] // (source.words // parts)] = beat
    channel, index = sink.layout()
    in_round = starts[channel[:, 0], index[:, 0] // (sink.words // parts)]
    rounds, place = np.divmod(np.arange(beats), sink.beats)
    return rounds * source.beats + in_round[place]


def tag_noise(bits: int, beats: int) -> NDArray[np.uint64]:
    """A `tuser` for each input beat of a test, from a hash. More beats start with the same."""
    noise = np.frombuffer(hashlib.shake_128(b"tuser").digest(8 * beats), dtype="<u8")
    return noise & np.uint64((1 << bits) - 1)


def sent_tags(core: "Block", beats: int) -> NDArray[np.uint64]:
    """The `tuser` of the first input beats of a test."""
    source = packings(core)[0]
    if isinstance(source, ImagePacking):
        return source.tags(beats)
    return tag_noise(core.interface.rate.user_bits, beats)


def due_tags(core: "Block", beats: int) -> NDArray[np.uint64]:
    """And that of its first output beats."""
    sink = packings(core)[1]
    if isinstance(sink, ImagePacking):
        return sink.tags(beats)
    sources = tag_sources(core, beats)
    return sent_tags(core, int(sources.max(initial=0)) + 1)[sources]


def modelled(core: "Block", frames: IntArray) -> tuple[IntArray, int | None]:
    """The model's frames after reset, and the first that raises `overflow`."""
    (source, sink), stream = packings(core), core.stream()
    return sink.from_model(stream(source.to_model(frames))), stream.overflow_frame
