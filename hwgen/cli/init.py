"""`hwgen init`."""

import click


@click.command()
@click.argument("kind", default="cosine")
def command(kind: str) -> None:
    """Print a commented spec that builds.

    KIND is cosine (the default), dct, two-channel, lapped, general, dft or resampler.
    """
    from hwgen.spec.schema import template

    click.echo(template(kind), nl=False)
