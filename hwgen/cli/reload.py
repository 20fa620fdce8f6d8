"""`hwgen reload`."""

from pathlib import Path

import click

from hwgen.cli.output import json_option, print_json
from hwgen.errors import InputError

_PATH = click.Path(path_type=Path)
_FORMATS = ("mem", "bin", "h")


@click.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@click.option("--prototype", required=True, type=_PATH, help="The new filter, or the new gains.")
@click.option("--core", "name", metavar="CORE", help="Only this core's set.")
@click.option("-o", "--output", type=_PATH, help=".mem, .bin or .h. By default, files in DIR.")
@click.option("--format", "suffix", type=click.Choice(_FORMATS), help="In place of the suffix.")
@click.option("--radix", type=click.Choice(["2", "8", "10", "16"]), help="Of the filter's words.")
@click.option("--bits", type=click.IntRange(2, 64), metavar="N", help="Their width.")
@click.option("--column", metavar="NAME", help="Its column or variable, by name or number.")
@json_option
def command(
    folder: Path,
    prototype: Path,
    name: str | None,
    output: Path | None,
    suffix: str | None,
    radix: str | None,
    bits: int | None,
    column: str | None,
    as_json: bool,
) -> None:
    """Write the beats that load another prototype.

    DIR is a design that was built with bank.reload = true.
    """
    from hwgen.api.design import Design
    from hwgen.files.coefficients import read_coefficients
    from hwgen.output.export.beats import WRITERS
    from hwgen.output.folder import load
    from hwgen.output.transaction import commit, locked
    from hwgen.printing import at_least, at_most, counted

    suffix = suffix or (output.suffix[1:].lower() if output else _FORMATS[0])
    if suffix not in WRITERS:
        raise InputError(f"{output} must end in .mem, .bin or .h. Or name one with --format.")
    if output and (output.is_dir() or not output.parent.is_dir()):
        raise InputError(f"{output} cannot be written: it must be a file in a folder that exists.")
    design = Design.of(load(folder))
    if name is not None and name not in design.cores:
        raise InputError(f"{folder} has no core {name!r}. Allowed: {', '.join(design.cores)}.")
    found = read_coefficients(
        prototype,
        radix=int(radix) if radix else None,
        bits=bits,
        column=int(column) if column and column.isdecimal() else column,
    )
    design = design.reloaded(found.values)
    names = [name] if name else list(design.cores)[: 1 if output else None]
    home = output.parent if output else folder if folder.is_dir() else folder.parent
    files, results = {}, {}
    for core in (design.cores[each] for each in names):
        beats, label = core.reload_words(), f"{core.module}_reload"
        file = output.name if output else f"{label}.{suffix}"
        if (home / file).resolve() == prototype.resolve():
            raise InputError(f"{prototype} would be overwritten. Name another file with --output.")
        files[file] = WRITERS[suffix](label, beats)
        results[core.name] = {
            "file": home / file,
            "beats": len(beats),
            "error_bound_lsb": core.error_bound_lsb,
            "predicted_snr_db": core.predicted_snr_db,
        }
    with locked(home):
        commit(home, files)
    notes = [*found.notes, *design.notes[1:]]
    notes += [
        f"The {n} core needs a set too: --core {n}."
        for n in design.cores
        if n not in names and not name
    ]
    if as_json:
        print_json({"cores": results, "figures": design.figures, "notes": notes})
        return
    for each, file in zip(names, files, strict=True):
        core = design.cores[each]
        click.echo(
            f"{home / file}: {counted(len(core.reload_words()), 'beat')}; at most "
            f"{at_most(core.error_bound_lsb)} LSB from the reference, predicted SNR "
            f"{at_least(core.predicted_snr_db)} dB"
        )
    for note in notes:
        click.echo(f"note: {note}")
