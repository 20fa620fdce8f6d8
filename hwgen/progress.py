"""Progress and remarks on standard error. The library is silent until `enable` is called."""

import sys
from collections.abc import Collection, Iterator
from typing import TypeVar

T = TypeVar("T")

_enabled = False


def enable(on: bool = True) -> None:
    global _enabled
    _enabled = on


def say(message: str) -> None:
    if _enabled:
        print(message, file=sys.stderr, flush=True)


def track(items: Collection[T], description: str) -> Iterator[T]:
    """Yield the items, under a progress bar on a terminal and after one line elsewhere."""
    if not (_enabled and sys.stderr.isatty()):
        say(f"{description} ...")
        yield from items
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track as bar

    yield from bar(items, escape(description), console=Console(stderr=True), transient=True)
