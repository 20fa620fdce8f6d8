"""A FuseSoC core, testbenches with their vectors, VHDL, IP-XACT, LiteX and a lint waiver."""

import hashlib
import math
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from hwgen.arithmetic import ceil_div, round_up
from hwgen.arrays import IntArray
from hwgen.design.image import ImageCore, image_of, paths_of
from hwgen.design.ports import ports
from hwgen.design.reload import at_power_up
from hwgen.fixed.image.path import ImageModel
from hwgen.gateware.port import buses
from hwgen.output.export.ports import Packing, due_tags, modelled, packings, sent_tags
from hwgen.schedule.paced import PacedPlan

if TYPE_CHECKING:
    from hwgen.design.block import Block
    from hwgen.design.core import Core
    from hwgen.design.design import Design

#: Vectors fill the filters and go on for this many words, but stop at the second figure.
_FEWEST_WORDS, _MOST_WORDS = 256, 1 << 16


def extras(design: "Design") -> dict[str, str]:
    """Text by file name. The same design always gives the same bytes."""
    templates = Environment(
        loader=PackageLoader("hwgen.output.export"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"vhdl": _vhdl_name, "endpoint": _endpoint_name}

    def render(template: str, **values: object) -> str:
        return templates.get_template(f"{template}.jinja").render(ports=ports, **values)

    whole = {"name": design.name, "cores": list(design.cores.values())}
    files = {
        f"{design.name}.core": render("fusesoc.core", **whole),
        f"{design.name}_pkg.vhd": render("components.vhd", **whole),
        f"{design.name}.vlt": render("waiver.vlt", **whole),
        f"{design.name}_litex.py": render("litex.py", buses=buses, **whole),
    }
    cuts = {core.name: core.short_cut for core in design.cores.values()}
    cores = [cut.core if (cut := cuts[core.name]) else core for core in design.in_signal_order]
    cores = [at_power_up(core) if core.reload else core for core in cores]
    if image := image_of(design):
        cores = [_top_of(core) for core in cores if isinstance(core, ImageCore)]
        words = _image_stimulus(_top_of(image))
    elif design.feeder:
        feeder = at_power_up(design.feeder.at_rate(cores[0].interface.rate))
        words = modelled(feeder, _stimulus([feeder, *cores]))[0]
    else:
        words = _stimulus(cores)
    for core in cores:
        (source, sink), (expected, overflow_frame) = packings(core), modelled(core, words)
        inputs, outputs = _beats(core, design.cores[core.name], len(words))
        taken, given = _tag_digits(core, inputs, outputs)
        files[f"{core.module}_input.mem"] = _vectors(source, words, taken)
        files[f"{core.module}_expected.mem"] = _vectors(sink, expected, given)
        files[f"{core.module}.xml"] = render("ipxact.xml", core=core, buses=buses(ports(core)))
        files[f"{core.module}_tb.v"] = render(
            "testbench.v",
            core=core,
            cut=cuts[core.name],
            source=source,
            sink=sink,
            inputs=inputs,
            outputs=outputs,
            burst=core.plan.burst if isinstance(core.plan, PacedPlan) else None,
            overflows=overflow_frame is not None,
        )
        words = expected
    return files


def _stimulus(cores: Sequence["Block"]) -> IntArray:
    """Full-scale noise."""
    source, sink = packings(cores[0])
    size = source.channels * max(source.words, sink.words)
    memory = sum(core.memory for core in cores)
    frames = min(memory + max(2, _FEWEST_WORDS // size), max(2, _MOST_WORDS // size))
    frames = round_up(frames, math.lcm(*(core.interface.round_passes for core in cores)))
    return source.word.legal(_noise((frames, source.channels, source.words), source.word.bits))


def _noise(shape: tuple[int, ...], bits: int) -> IntArray:
    """From a hash, which no version of NumPy can change."""
    noise = hashlib.shake_128(b"hwgen").digest(8 * math.prod(shape))
    return (np.frombuffer(noise, dtype="<i8") >> (64 - bits)).reshape(shape)


def _image_stimulus(first: ImageCore) -> IntArray:
    """For the first core that is built: an image of noise, or what analysis makes of it."""
    analysis, size = paths_of(first)[0], first.pyramid.size
    count = 1 + (2 * first.pyramid.words <= _MOST_WORDS)
    # At half the scale, so that no word which the testbench leaves unsent raises a flag.
    images = _noise((count, *size), analysis.pixels.bits) >> (count == 1)
    words = np.array(list(map(ImageModel(analysis), images))) if first.path.synthesis else images
    return packings(first)[0].from_model(words)


def _top_of(core: ImageCore) -> ImageCore:
    """A large image's first lines, with enough below them that its end does not reach them."""
    height, width = core.pyramid.size
    return core.top(min(height, 2 * max(core.plan.lead_rows, _MOST_WORDS // width)))


def _beats(core: "Core", whole: "Core", frames: int) -> tuple[int, int]:
    """That go in and that come out. Of the top of an image, only the upper half goes in."""
    source, sink = packings(core)
    if isinstance(core, ImageCore) and core.interface.input != whole.interface.input:
        return source.words // 2, core.plan.answered(source.words // 2)
    return source.beats_of(frames), sink.beats_of(frames)


def _tag_digits(core: "Block", inputs: int, outputs: int) -> Iterator[list[str]]:
    """The `tuser` of each input beat and of each output beat, in hex. Empty if there is none."""
    sides = core.interface
    for side, tags, beats in ((sides.input, sent_tags, inputs), (sides.output, due_tags, outputs)):
        digits = ceil_div(sides.user_bits(side), 4)
        yield (
            [f"{tag:0{digits}x}" for tag in tags(core, beats).tolist()] if digits else [""] * beats
        )


def _vectors(packing: Packing, frames: IntArray, tags: Sequence[str]) -> str:
    """A line for each tag, for $readmemh: any `tuser`, two digits of `tid`, `tlast`, `tdata`."""
    data = packing.to_tdata(packing.to_beats(frames)[: len(tags)])
    beats = zip(
        packing.tid(len(data)).tolist(), packing.last(len(data)).tolist(), data, tags, strict=True
    )
    digits = packing.bits // 4
    return "".join(f"{tag}{tid:02x}{last:x}{word:0{digits}x}\n" for tid, last, word, tag in beats)


def _vhdl_name(name: str) -> str:
    """VHDL allows an underscore first, or two together, only in an extended identifier."""
    return name if re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) else f"\\{name}\\"


def _endpoint_name(stream: str) -> str:
    """As LiteX names streams: "s_axis" is "sink", and "s_axis_reload" "sink_reload"."""
    return stream.replace("s_axis", "sink").replace("m_axis", "source")
