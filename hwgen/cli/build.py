"""`hwgen build`."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hwgen.cli.output import json_option, print_json, print_table, set_option
from hwgen.errors import CheckError

if TYPE_CHECKING:
    from hwgen.design.core import Core
    from hwgen.design.design import Design
    from hwgen.fixed.datapath import Format

_UNITS = {"db": "dB", "lsb": "LSB"}


@click.command()
@click.argument("spec", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The design folder. The default is rtl_out/NAME.",
)
@set_option
@click.option("--check", is_flag=True, help="Write nothing; exit 1 if the folder is out of date.")
@json_option
def command(
    spec: Path, output: Path | None, assignments: tuple[str, ...], check: bool, as_json: bool
) -> None:
    """Design a bank and write its Verilog.

    SPEC is a TOML file. It may also be a design.json: then nothing is designed again.
    """
    from hwgen.design.folder import default_folder, differences
    from hwgen.design.record import summary
    from hwgen.design.source import design_from
    from hwgen.spec.load import parse_settings

    design = design_from(spec, parse_settings(assignments))
    folder = output or default_folder(design)
    if check:
        found = differences(design, folder)
        if as_json:
            print_json({"folder": folder, "current": not found, "differences": found})
        if found:
            lines = [f"{folder} does not match {spec}.", *found, "Build it again without --check."]
            raise CheckError("\n".join(lines))
        if not as_json:
            click.echo(f"{folder} matches {spec}.")
        return
    design.save(folder)
    if as_json:
        print_json({"folder": folder, **summary(design)})
    else:
        print_design(design, folder)


def _number(value: float, unit: str = "") -> str:
    if math.isinf(value):
        return "exact"
    style = ".2f" if unit == "dB" else ".0f" if abs(value) >= 100 else ".3g"
    return f"{value:{style}} {unit}".rstrip()


def _figure(key: str, value: float) -> tuple[str, str]:
    words = key.replace("snr", "SNR").split("_")
    unit = _UNITS[words.pop()] if words[-1] in _UNITS else ""
    return " ".join(words), _number(value, unit)


def _format(word: "Format", parts: int) -> str:
    return f"{'I/Q, ' * (parts == 2)}{word.bits} bits, {word.fraction_bits} fraction"


def _overflow(design: "Design", core: "Core") -> str:
    if not design.is_overflow_free(core):
        return "not proven; saturates"
    return "only on foreign input" if any(core.datapath.saturating) else "impossible"


def print_design(design: "Design", folder: Path) -> None:
    columns: dict[str, Callable[[Core], object]] = {
        "": lambda core: core.name,
        "input": lambda core: _format(core.input, core.interface.input.parts),
        "output": lambda core: _format(core.output, core.interface.output.parts),
        "multipliers": lambda core: core.multipliers,
        "latency": lambda core: f"{core.latency_cycles} clocks",
        "predicted SNR": lambda core: _number(core.predicted_snr_db, "dB"),
        "error bound": lambda core: _number(core.error_bound_lsb, "LSB"),
        "overflow": lambda core: _overflow(design, core),
    }
    click.echo(f"{design.name}: {design.kind} bank, {design.structure}, written to {folder}\n")
    figures = [
        _figure(key, value) for key, value in design.figures.items() if key != "can_overflow"
    ]
    print_table([*figures, ("delay", f"{design.delay_samples:.10g} samples")])
    click.echo()
    print_table([label, *map(cell, design.cores.values())] for label, cell in columns.items())
    if design.notes:
        click.echo("".join(f"\nnote: {note}" for note in design.notes))
