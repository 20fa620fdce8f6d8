"""PNG, PGM and TIFF files as signed words, and back. Pillow reads and writes them."""

import io
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from hwgen.arrays import IntArray
from hwgen.errors import InputError
from hwgen.files.signals import Signal, open_signal, read_whole

#: Pillow's name for each format, by suffix.
FORMATS = {
    ".png": "PNG",
    ".pgm": "PPM",
    ".ppm": "PPM",
    ".pnm": "PPM",
    ".tif": "TIFF",
    ".tiff": "TIFF",
}
_FILE_BITS = 16


def is_image(path: Path) -> bool:
    return path.suffix.lower() in FORMATS


def _wrong_size(path: Path, found: tuple[int, ...], size: tuple[int, int]) -> InputError:
    own = f"is {found[1]} by {found[0]}" if len(found) == 2 else f"has the shape {found}"
    return InputError(
        f"{path} {own}, but the core takes {size[1]} by {size[0]} (width by height).\n"
        "Crop or scale it, or change image.width and image.height."
    )


def read_array(
    path: Path, size: tuple[int, int], bits: int, fraction_bits: int, channel: int | None
) -> Signal:
    """A signal file that holds rows of words, such as a .npy."""
    if channel is not None:
        raise InputError(f"--channel picks a colour of an image file, and {path} is none.")
    reader = open_signal(path, bits=bits, fraction_bits=fraction_bits, channels=size[1])
    if reader.shape not in (size, (size[0],) if size[1] == 1 else size):
        raise _wrong_size(path, reader.shape, size)
    found = read_whole(reader, path)
    return replace(found, words=found.words.reshape(size))


def refuse_format(format: str | None) -> None:
    if format is not None:
        raise InputError(
            "--format names a raw signal file, and does not apply to an image. Drop it."
        )


def read_pixels(path: Path, size: tuple[int, int], bits: int, channel: int | None) -> Signal:
    """As words of so many bits. An image file's pixels are unsigned, and lose half their range."""
    if not is_image(path):
        return read_array(path, size, bits, bits - 1, channel)
    pixels, depth, is_scaled = _decoded(path, size)
    pixels, notes = _one_channel(path, pixels, channel), []
    if 8 < bits < depth and not is_scaled and pixels.max() >> bits == 0:
        depth = bits
        notes.append(f"Every pixel of {path.name} fits {bits} bits, so they are taken as such.")
    words = pixels.astype(np.int64) - (1 << depth - 1)
    if bits > depth:
        notes.append(f"The {depth}-bit pixels of {path.name} fill the top of {bits}-bit words.")
    elif bits < depth and not is_scaled:
        notes.append(
            f"The {depth}-bit pixels of {path.name} lose their lowest {depth - bits} bits."
        )
    words = words << bits - depth if bits >= depth else words >> depth - bits
    return Signal(words, None, tuple(notes))


def _decoded(path: Path, size: tuple[int, int]) -> tuple[IntArray, int, bool]:
    """The pixels, their bits, and whether Pillow has stretched them to fill those."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The size is checked here, before it is decoded.
            with Image.open(path, formats=sorted(set(FORMATS.values()))) as image:
                if image.size[::-1] != size:
                    raise _wrong_size(path, image.size[::-1], size)
                coding = str(image.tile[0].args) if image.tile else ""
                is_scaled = any(tile.codec_name.startswith("ppm") for tile in image.tile)
                if image.mode in ("RGB", "RGBA") and (";16" in coding or "65535" in coding):
                    raise InputError(
                        f"{path} has colours of 16 bits, of which Pillow reads only 8.\n"
                        "Save the channel that you want as a grey image, or as a .npy."
                    )
                modes = {"1": "L", "P": "RGB", "PA": "RGB", "LA": "L"}
                pixels = np.asarray(image.convert(modes.get(image.mode, image.mode)))
    except FileNotFoundError:
        raise InputError(f"there is no file {path}.") from None
    except (OSError, ValueError, SyntaxError, EOFError, Image.DecompressionBombError) as error:
        raise InputError(f"cannot read {path} as PNG, PGM or TIFF: {error}.") from None
    if pixels.dtype.kind not in "iu" or pixels.min() < 0 or pixels.max() >> _FILE_BITS:
        raise InputError(
            f"{path} does not hold unsigned pixels of 8 to {_FILE_BITS} bits. Save it as a .npy."
        )
    return pixels.astype(np.int64), 8 if pixels.dtype == np.uint8 else _FILE_BITS, is_scaled


def _one_channel(path: Path, pixels: IntArray, channel: int | None) -> IntArray:
    planes = pixels.reshape(*pixels.shape[:2], -1)
    count = planes.shape[2]
    if channel is None and (planes[..., :3] != planes[..., :1]).any():
        raise InputError(f"{path} has {count} colour channels. Pick one with --channel, from 0.")
    if channel is not None and channel >= count:
        raise InputError(f"--channel {channel} is none of the {count} of {path}, counted from 0.")
    return planes[..., channel or 0]


def encoded(path: Path, words: IntArray, bits: int) -> bytes:
    """The file that `read_pixels` would read as these words, or as their top 16 bits."""
    from PIL import Image

    pixels = words + (1 << bits - 1)
    pixels = pixels << 8 - bits if bits <= 8 else pixels >> max(bits - _FILE_BITS, 0)
    content = io.BytesIO()
    image = Image.fromarray(
        np.ascontiguousarray(pixels, dtype=np.uint8 if bits <= 8 else np.uint16)
    )
    image.save(content, FORMATS[path.suffix.lower()])
    return content.getvalue()
