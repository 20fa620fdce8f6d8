"""`hwgen inspect`."""

import json
import math
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from hwgen.cli.output import json_option, print_json, print_table
from hwgen.errors import InputError
from hwgen.printing import FLOAT_FLOOR_DB, at_least, counted


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--radix", type=click.Choice(["2", "8", "10", "16"]), help="As bank.file_radix.")
@click.option("--bits", type=click.IntRange(2, 64), metavar="N", help="As bank.file_bits.")
@click.option("--column", metavar="NAME_OR_NUMBER", help="As bank.file_column.")
@json_option
def command(
    file: Path, radix: str | None, bits: int | None, column: str | None, as_json: bool
) -> None:
    """Tell what a coefficient file holds.

    It also lists the banks that the filter could serve.
    """
    from hwgen.files.coefficients import read_coefficients
    from hwgen.filters.shape import lowpass_of, symmetry_of
    from hwgen.study.inspection import uses_of

    try:
        read = read_coefficients(file, radix=int(radix or 0) or None, bits=bits, column=column)
    except InputError as error:
        message = re.sub(r"bank\.file_(\w+)(?: =)?", r"--\1", str(error))
        if key := re.search(r"bank\.file_\w+", str(error)):
            message += f"\nIn a spec, the key is {key[0]}."
        raise InputError(message) from None
    taps = read.values
    if not taps.any():
        raise InputError(f"{file} holds only zeros, so it is no filter.")
    shape = lowpass_of(taps)
    result = {
        "file": file,
        "format": read.format,
        "taps": len(taps),
        "integers": read.integers,
        "bits": read.bits,
        "first": taps[0],
        "sum": taps.sum(),
        "symmetry": symmetry_of(taps),
        "lowpass": asdict(shape) if shape else None,
        "uses": [asdict(use) for use in uses_of(taps)],
        "notes": read.notes,
        "values": taps,
    }
    (print_json if as_json else _print)(result)


def _print(result: dict[str, Any]) -> None:
    words = "integer" if result["integers"] else "real"
    words = f"{result['bits']}-bit {words}" if result["bits"] else words
    response = "not low-pass"
    if shape := result["lowpass"]:
        stopband = "with no sidelobe"
        if math.isfinite(depth := shape["stopband_db"]):
            stopband = f"{at_least(depth)} dB down from {shape['stopband_edge']:.4g}"
        response = f"low-pass, 3 dB down at {shape['half_power']:.4g}, {stopband} (Nyquist is 1)"
    is_zero = abs(result["sum"]) < abs(result["values"]).max() * 10 ** (-FLOAT_FLOOR_DB / 20)
    click.echo(f"{result['file']}: {result['format']}\n")
    print_table(
        [
            ("taps", counted(result["taps"], words)),
            ("first", f"{result['first']:.10g}"),
            ("sum", "0" if is_zero else f"{result['sum']:.10g}"),
            ("symmetry", result["symmetry"]),
            ("response", response),
        ]
    )
    click.echo()
    if result["uses"]:
        print_table([("[bank]", "round trip", "stopband", ""), *map(_row, result["uses"])])
    else:
        click.echo("It is too long for any bank.")
    if result["notes"]:
        click.echo("".join(f"\nnote: {note}" for note in result["notes"]))


def _row(use: dict[str, Any]) -> tuple[str, ...]:
    keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in use["bank"].items())
    return keys, _depth(use["round_trip_db"]), _depth(use["stopband_db"]), use["remark"]


def _depth(db: float | None) -> str:
    if db is None:
        return "-"
    return f"over {FLOAT_FLOOR_DB:g} dB" if db > FLOAT_FLOOR_DB else f"{at_least(db)} dB"
