"""The page itself. The template escapes every value, so a user's text stays text."""

import base64
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from hwgen.design.chain.power import without_power
from hwgen.design.design import Design
from hwgen.design.image import image_of
from hwgen.design.ports import ports
from hwgen.design.rates import steps_of, stream_rates
from hwgen.output.export.ports import packings
from hwgen.output.report import canvas, diagram, facts
from hwgen.output.report.image import subbands_plot
from hwgen.output.report.plots import PLOTS, Plot
from hwgen.output.synthesis import summary
from hwgen.spec.chain import CHAIN, step_label

if TYPE_CHECKING:
    from hwgen.output.synthesis import Results


def page(design: Design, synthesis: "Results") -> str:
    return _render("report.html.jinja", design, synthesis)


def excerpt(design: Design) -> str:
    """The summary and the plots, to stand inside another page."""
    return _render("excerpt.html.jinja", design, {})


def _render(template: str, design: Design, synthesis: "Results") -> str:
    with canvas.style():
        plots = [
            (plot, base64.b64encode(canvas.to_svg(plot.figure).encode()).decode())
            for plot in _plots(design)
        ]
    templates = Environment(
        loader=PackageLoader("hwgen.output.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["with_code"] = _with_code
    return templates.get_template(template).render(
        design=design,
        design_rows=facts.design_rows(design),
        core_rows=facts.core_rows(design),
        plots=plots,
        stages=diagram.rows,
        ports=ports,
        packings=packings,
        synthesis=synthesis,
        summary=summary,
        spec=_spec_text(design.spec),
    )


def _with_code(text: str) -> Markup:
    """A note marks names with backticks, as suits a terminal."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _plots(design: Design) -> Iterator[Plot]:
    """Those of the bank, or of each step of a chain and then of the whole."""
    if core := image_of(design):
        yield subbands_plot(core)
        return
    paces = steps_of(design)
    rates = stream_rates(paces)
    nyquists = [
        pace.nyquist(float(rates[index + pace.stated_side])) if rates else None
        for index, pace in enumerate(paces)
    ]
    for number, step in enumerate(design.steps, 1):
        label = step_label(number, step.kind).capitalize()
        for plot in filter(None, (make(step, nyquists[number - 1]) for make in PLOTS)):
            yield replace(plot, title=f"{label}: {plot.title.lower()}")
    if len(design.steps) == 1:
        return  # The whole is that step.
    whole = float(rates[0]) / 2 if rates and design.steps else nyquists[0]
    yield from filter(None, (make(without_power(design), whole) for make in PLOTS))


def _spec_text(spec: Mapping[str, Any]) -> str:
    tables = [(f"[[{CHAIN}]]", step) for step in spec.get(CHAIN, [])]
    tables += [(f"[{name}]", keys) for name, keys in spec.items() if keys and name != CHAIN]
    return "\n".join(
        f"{heading}\n"
        + "".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items()
        )
        for heading, keys in tables
    )
