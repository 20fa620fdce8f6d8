"""Putting a fault of a spec into words: the key, what is allowed and the nearest valid name."""

import difflib
import typing
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic.fields import FieldInfo

from hwgen.spec.keys import ALL_TABLES
from hwgen.spec.section import Catalog, Section

_CAUSES = {
    "int_type": "it must be a whole number, with no quotes or decimal point",
    "float_type": "it must be a number, with no quotes",
    "finite_number": "it must be finite",
    "bool_type": "it must be true or false, with no quotes",
    "string_type": "it must be text, in quotes",
    "path_type": "it must be a file name, in quotes",
    **dict.fromkeys(("greater_than", "greater_than_equal"), "it is too small"),
    **dict.fromkeys(("less_than", "less_than_equal"), "it is too large"),
}


def shown(value: object) -> str:
    """A value as TOML writes it, short and free of control characters."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f'"{repr(value[:60])[1:-1]}"'
    is_short = isinstance(value, float) or (isinstance(value, int) and abs(value) < 1 << 63)
    return repr(value) if is_short else f"<{type(value).__name__}>"


def plain_key(key: object) -> str:
    is_plain = isinstance(key, str) and key.isprintable() and key.strip() == key
    return str(key)[:60] if is_plain else shown(key)


def nearest(word: object, choices: Iterable[Any]) -> str:
    if not isinstance(word, str):
        return ""
    close = difflib.get_close_matches(word[:60].lower(), [str(c) for c in choices], 1, 0.5)
    return f" Did you mean {close[0]}?" if close else ""


def nearest_kind(word: object, catalog: Catalog) -> str:
    """By its spelling alone, `mdct` would lead to `dct`."""
    known = (kind for kind, keys in catalog.items() if str(word).lower() in keys.known_as)
    return nearest(next(known, word), catalog)


def home(key: str, catalog: Catalog) -> str:
    """Where a key belongs, if it is a real key in the wrong place."""
    if key == "name":
        return " It belongs at the top, before any table."
    for table, model in ALL_TABLES.items():
        if key in model.model_fields:
            return f" It belongs in [{table}]."
    kinds = [kind for kind, keys in catalog.items() if key in keys.model_fields]
    if kinds and len(kinds) == len(catalog):
        return " It belongs in [bank]."
    return f" It belongs in [bank], for the kinds {', '.join(kinds)}." if kinds else ""


def _choices(annotation: Any) -> list[Any]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def choices_of(field: FieldInfo) -> list[Any]:
    return _choices(field.annotation)


def _rules(annotation: Any) -> list[Any]:
    """The constraints inside a type such as `Annotated[float, Field(gt=0)] | None`."""
    if isinstance(annotation, FieldInfo):
        return annotation.metadata
    return [rule for part in typing.get_args(annotation) for rule in _rules(part)]


def _allowed(field: FieldInfo) -> str:
    if choices := choices_of(field):
        return f"Allowed: {', '.join(map(str, choices))}."
    words = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
    bounds = [
        f"{word} {getattr(rule, name)}"
        for rule in [*field.metadata, *_rules(field.annotation)]
        for name, word in words.items()
        if hasattr(rule, name)
    ]
    return f"Allowed: {', '.join(bounds)}." if bounds else ""


def explain(
    table: str, model: type[Section], values: Mapping[str, Any], fault: Any, catalog: Catalog
) -> str:
    if not fault["loc"]:
        return str(fault["msg"]).removeprefix("Value error, ")
    key, fields = str(fault["loc"][0]), model.model_fields
    if key not in fields:
        where = f' for kind "{values["kind"]}"' if "kind" in fields else ""
        return (
            f"{table}.{key} is not a key{where}.{home(key, catalog) or nearest(key, fields)}\n"
            f"Allowed: {', '.join(fields)}."
        )
    field = fields[key]
    if fault["type"] == "missing":
        return f"{table}.{key} is missing. {field.description or ''} {_allowed(field)}".rstrip()
    place = f"{table}.{key} = {shown(values[key])}"
    is_filter = key in ("prototype", "taps") and isinstance(values[key], list)
    if is_filter and "prototype_file" in fields:
        return f"{place} is wrong: your own taps go in a file.\nName it in {table}.prototype_file."
    if choices := choices_of(field):
        return f"{place} is unknown.{nearest(values[key], choices)}\n{_allowed(field)}"
    cause = _CAUSES.get(fault["type"]) or fault["msg"].removeprefix("Value error, ")
    return f"{place} is wrong: {cause.rstrip('.')}. {_allowed(field)}".rstrip()
