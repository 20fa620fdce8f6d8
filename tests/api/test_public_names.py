"""Every public name is kept for good, so none may come or go unnoticed.

Each line of public_names.txt has a name, and then its arguments, flags or keys. To add one,
document it and add it there. Never take one away.
"""

import inspect
import re
from pathlib import Path

import click

import hwgen
import hwgen.kit
from hwgen.cli import main
from hwgen.kinds import CATALOG
from hwgen.spec.schema import json_schema
from hwgen.verify.figures.claims import GAUGES

HERE = Path(__file__).parent
MANUAL = (HERE.parents[1] / "docs" / "python.md").read_text(encoding="utf-8")


def arguments(value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    return [name for name in inspect.signature(value).parameters if name != "self"]


def exported():
    for module in (hwgen, hwgen.kit):
        for name in module.__all__:
            label, value = f"{module.__name__}.{name}", getattr(module, name)
            yield label, arguments(value)
            if module is hwgen.kit and inspect.isclass(value):
                for member in (each for each in vars(value) if not each.startswith("_")):
                    yield f"{label}.{member}", arguments(getattr(value, member))


def attributes():
    """Those that the manual names, as `core.model` or, within a list, as `.module`."""
    design = hwgen.build({"bank": {"kind": "gain", "gains": [0.5], "reload": True}})
    core = design.cores["gain"]
    owners = {"design": design, "core": core, "stream": core.stream(), "format": core.input}
    for stated, name in re.findall(r"`(design|core|stream|)\.(?!json)([a-z_]+)[`(]", MANUAL):
        owner = stated or next(key for key in owners if hasattr(owners[key], name))
        yield f"{owner}.{name}", arguments(getattr(owners[owner], name))


def flags():
    context = click.Context(main)
    for command in main.list_commands(context):
        parameters = main.get_command(context, command).params
        options = [each for each in parameters if isinstance(each, click.Option)]
        yield f"hwgen {command}", [spelling for option in options for spelling in option.opts]


def spec_keys():
    schema = json_schema(CATALOG)
    step, power = schema["properties"]["chain"]["items"]["anyOf"]
    tables = schema["properties"] | {"chain": step, "power": power} | schema["$defs"]
    yield "spec", list(schema["properties"])
    for table, content in tables.items():
        if "properties" in content:
            yield f"[{table}]", list(content["properties"])


def surface():
    return dict([*exported(), *attributes(), *flags(), *spec_keys(), ("figures", list(GAUGES))])


def test_the_public_names_are_those_of_the_list():
    lines = (HERE / "public_names.txt").read_text(encoding="utf-8").splitlines()
    listed = {name: set(rest.split()) for name, rest in (line.split(":") for line in lines)}
    assert {name: set(parts) for name, parts in surface().items()} == listed


def test_every_exported_name_is_documented():
    assert set(hwgen.__all__) <= set(re.findall(r"`hwgen\.(\w+)", MANUAL))
