"""Which format of design.json a design needs.

Release 0.1.0 reads only format 1. It asks for an upgrade when it meets a later one, but takes
anything else that it does not know for damage, or misreads it.
"""

from hwgen import limits
from hwgen.design.core import Core
from hwgen.design.design import Design
from hwgen.design.image import image_of
from hwgen.fixed.datapath import OneBit

#: The newest format.
FORMAT = 2
#: Keys of [hardware] that format 1 lacks. They are left out at these defaults.
LATER_DEFAULTS = {"backpressure": True, "reset": "high", "user_bits": 0}

_FIRST_KINDS = ("cosine", "dct", "two-channel", "lapped", "general", "dft", "resampler")
_FIRST_TARGETS = ("xc7", "ecp5", "ice40")
_FIRST_CLOCKS_PER_SAMPLE = 4096


def format_of(design: Design) -> int:
    """The oldest format that holds the design."""
    fits = (
        design.kind in _FIRST_KINDS
        and not image_of(design)
        and design.definition.fits_format_1
        and design.cores.keys() == design.definition.ends().keys()
        and all(map(_fits_format_1, design.cores.values()))
    )
    return 1 if fits else FORMAT


def _fits_format_1(core: Core) -> bool:
    sides, network = core.interface, core.linear.datapath.network
    rate, lanes = sides.rate, sides.rate.samples_per_clock
    frame = max(network.inputs // sides.input.parts, network.outputs // sides.output.parts)
    return (
        not (core.reload or isinstance(core.input, OneBit))
        and rate.target in _FIRST_TARGETS
        and LATER_DEFAULTS.items() <= vars(rate).items()
        and (lanes == frame or (lanes.bit_count() == 1 and frame % lanes == 0))
        and rate.clocks_per_sample <= _FIRST_CLOCKS_PER_SAMPLE
        and frame * rate.clocks_per_sample * rate.channels <= limits.PERIOD
    )
