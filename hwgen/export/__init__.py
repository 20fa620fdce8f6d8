"""The files that let a design folder stand alone in someone else's project."""

from hwgen.export.files import extras

__all__ = ["extras"]
