"""Reading and checking a spec. Every fault is reported with its key and the way out."""

import difflib
import os
import tomllib
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from hwgen.banks import KINDS, kind_of
from hwgen.banks.base import Section
from hwgen.errors import InputError
from hwgen.files.text import read_text
from hwgen.spec.keys import Goals, Hardware, Precision, Spec
from hwgen.spec.names import check_name, name_from_stem

SpecSource = str | os.PathLike[str] | Mapping[str, Any]
S = TypeVar("S", bound=Section)

TABLES: dict[str, type[Section]] = {"precision": Precision, "goals": Goals, "hardware": Hardware}


def read_spec(source: SpecSource, settings: Mapping[str, Any] | None = None) -> Spec:
    """A spec from a TOML file or a dictionary. `settings` maps "table.key" to a new value."""
    if isinstance(source, Mapping):
        return _check(apply_settings(source, settings or {}), Path.cwd(), "bank")
    path = Path(source)
    try:
        tables = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    try:
        return _check(
            apply_settings(tables, settings or {}), path.parent, name_from_stem(path.stem)
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_value(text: str) -> Any:
    """A value from the command line: TOML where it parses, else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    settings = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment} has no value. Write it as section.key=value.")
        settings[key.strip()] = parse_value(value.strip())
    return settings


def apply_settings(tables: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    result = {name: dict(t) if isinstance(t, Mapping) else t for name, t in tables.items()}
    for dotted, value in settings.items():
        table, dot, key = dotted.partition(".")
        if not dot:
            result[table] = value
        elif isinstance(result.setdefault(table, {}), dict):
            result[table][key] = value
    return result


def _nearest(word: object, choices: Iterable[Any]) -> str:
    close = difflib.get_close_matches(str(word).lower(), [str(c) for c in choices], 1, 0.5)
    return f" Did you mean {close[0]}?" if close else ""


def check_kind(kind: object) -> str:
    if not isinstance(kind, str) or kind not in KINDS:
        fault = "is missing." if kind is None else f"= {kind!r} is unknown.{_nearest(kind, KINDS)}"
        raise InputError(f"bank.kind {fault}\nAllowed: {', '.join(KINDS)}.")
    return kind


def _check(tables: dict[str, Any], folder: Path, default_name: str) -> Spec:
    known = ["name", "bank", *TABLES]
    for key, value in tables.items():
        if key not in known:
            raise InputError(
                f"{key} is unknown.{_home(key) or _nearest(key, known)}\n"
                f"A spec holds: {', '.join(known)}."
            )
        if key != "name" and not isinstance(value, dict):
            raise InputError(f"{key} must be a table, written [{key}].")
    kind = check_kind(tables.get("bank", {}).get("kind"))
    return Spec(
        check_name(tables["name"]) if "name" in tables else default_name,
        check_table("bank", kind_of(kind).keys, tables["bank"], folder),
        check_table("precision", Precision, tables.get("precision", {}), folder),
        check_table("goals", Goals, tables.get("goals", {}), folder),
        check_table("hardware", Hardware, tables.get("hardware", {}), folder),
    )


def check_table(table: str, model: type[S], values: Mapping[str, Any], folder: Path) -> S:
    values = {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
    try:
        section = model.model_validate(values)
    except ValidationError as error:
        faults = (_explain(table, model, values, fault) for fault in error.errors())
        raise InputError("\n".join(dict.fromkeys(faults))) from None
    paths = {key: folder.absolute() / value for key, value in section if isinstance(value, Path)}
    return section.model_copy(update=paths)


def _home(key: str) -> str:
    """Where a key belongs, if it is a real key in the wrong place."""
    for table, model in TABLES.items():
        if key in model.model_fields:
            return f" It belongs in [{table}]."
    kinds = [kind for kind in KINDS if key in kind_of(kind).keys.model_fields]
    return f" It belongs in [bank], for the kinds {', '.join(kinds)}." if kinds else ""


def _choices(annotation: Any) -> list[Any]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _allowed(field: FieldInfo) -> str:
    if choices := _choices(field.annotation):
        return f"Allowed: {', '.join(map(str, choices))}."
    words = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
    bounds = [
        f"{word} {getattr(rule, name)}"
        for rule in field.metadata
        for name, word in words.items()
        if hasattr(rule, name)
    ]
    return f"Allowed: {', '.join(bounds)}." if bounds else ""


def _explain(table: str, model: type[Section], values: Mapping[str, Any], fault: Any) -> str:
    if not fault["loc"]:
        return str(fault["msg"]).removeprefix("Value error, ")
    key, fields = str(fault["loc"][0]), model.model_fields
    if key not in fields:
        where = f' for kind "{values["kind"]}"' if table == "bank" else ""
        return (
            f"{table}.{key} is not a key{where}.{_home(key) or _nearest(key, fields)}\n"
            f"Allowed: {', '.join(fields)}."
        )
    field = fields[key]
    if fault["type"] == "missing":
        return f"{table}.{key} is missing. {field.description or ''} {_allowed(field)}".rstrip()
    place = f"{table}.{key} = {values[key]!r}"
    if choices := _choices(field.annotation):
        return f"{place} is unknown.{_nearest(values[key], choices)}\n{_allowed(field)}"
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{place} is wrong: {cause.rstrip('.')}. {_allowed(field)}".rstrip()
