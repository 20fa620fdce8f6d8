"""`hwgen.read_signal()`."""

import warnings

from hwgen import limits
from hwgen.api.arguments import as_count, as_file
from hwgen.api.image import read_image
from hwgen.api.run import layout_of, open_for
from hwgen.arrays import IntArray
from hwgen.design.core import Core
from hwgen.design.design import WARNING
from hwgen.design.image import ImageCore
from hwgen.errors import InputError
from hwgen.files.images import refuse_format
from hwgen.files.signals import open_signal, read_whole

_DEFAULT_BITS = 16


def read_words(
    source: object, core: Core | None, bits: int | None, channel: int | None, format: str | None
) -> IntArray:
    path = as_file(source, "a signal")
    channel = None if channel is None else as_count(channel, "channel")
    if core is None:
        bits = as_count(_DEFAULT_BITS if bits is None else bits, "bits", 2, limits.INPUT_BITS)
        reader = open_signal(
            path, bits=bits, fraction_bits=bits - 1, channel=channel, format=format
        )
        words = read_whole(reader, path).words
    elif not isinstance(core, Core):
        raise InputError(f"core is one of a design's cores, not {type(core).__name__}.")
    elif bits is not None:
        raise InputError("a core and bits are both given, and each sets the width. Keep one.")
    elif isinstance(core, ImageCore):
        refuse_format(format)
        return read_image(core, path, channel).words
    else:
        reader = open_for(core, path, channel, format)
        row = layout_of(core, path, reader.shape)[0]
        words = core.input.from_file(read_whole(reader, path).words).reshape(reader.length, *row)
    for note in reader.notes:
        if note.startswith(WARNING):
            warnings.warn(f"{path}: {note.removeprefix(WARNING)}", stacklevel=3)
    return words
