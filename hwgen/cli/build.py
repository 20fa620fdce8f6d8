"""`hwgen build`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from hwgen.cli.output import complain, json_option, print_json, print_table, set_option
from hwgen.errors import CheckError

if TYPE_CHECKING:
    from hwgen.design.design import Design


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
    from hwgen.api.source import design_from
    from hwgen.output.folder import default_folder, differences
    from hwgen.output.record import summary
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
        _print_tables(design, folder)
    for warning in design.warnings:
        complain("warning", warning)


def _print_tables(design: "Design", folder: Path) -> None:
    from hwgen.design.design import WARNING
    from hwgen.output.report.facts import core_rows, design_rows

    click.echo(f"{design.name}: {design.kind}, {design.structure}, written to {folder}\n")
    print_table(design_rows(design))
    click.echo()
    print_table(core_rows(design))
    if notes := [note for note in design.notes if not note.startswith(WARNING)]:
        click.echo("".join(f"\nnote: {note}" for note in notes))
