"""The kinds of bank. Each is one module that turns its spec keys into networks."""

import importlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hwgen import limits
from hwgen.arrays import FloatArray
from hwgen.banks.base import Bank, BankKeys, CriticalKeys, Kind, Request
from hwgen.errors import InputError
from hwgen.reference.linear import Reference
from hwgen.reference.tree import tree
from hwgen.structure.tree import analysis_tree, synthesis_tree
from hwgen.structure.unitary import check_unitary

KINDS = {
    "cosine": "hwgen.banks.cosine",
    "dct": "hwgen.banks.dct",
    "two-channel": "hwgen.banks.two_channel",
    "lapped": "hwgen.banks.lapped",
    "general": "hwgen.banks.general",
    "dft": "hwgen.banks.dft",
    "resampler": "hwgen.banks.resampler",
}


def kind_of(name: str) -> Kind:
    kind: Kind = importlib.import_module(KINDS[name]).KIND
    return kind


def build_bank(keys: BankKeys, request: Request) -> Bank:
    bank = kind_of(keys.kind).build(keys, request)
    if lattices := check_unitary(next(iter(bank.networks.values()))):
        bank = replace(bank, figures={**bank.figures, "unitary_lattices": lattices})
    if not isinstance(keys, CriticalKeys):
        return bank
    if keys.transmultiplexer and not bank.reconstructs:
        raise InputError("bank.transmultiplexer needs a bank that reconstructs; this one does not.")
    return _grow(bank, keys) if keys.levels > 1 else bank


def _grow(bank: Bank, keys: CriticalKeys) -> Bank:
    bands, uniform = bank.networks["analysis"].inputs, keys.tree == "uniform"
    size, delay = bands**keys.levels, int(bank.delay_samples)
    if size > limits.FRAME:
        raise InputError(
            f"bank.levels = {keys.levels} of {bands} bands make a frame of {size} words; "
            f"the limit is {limits.FRAME}."
        )
    total = delay * (size - 1) // (bands - 1)
    # Symbols come back in their own bands only after a whole number of frames.
    pad = -total % size if keys.transmultiplexer else 0
    shape = {"levels": keys.levels, "uniform": uniform, "delay": delay, "pad": pad}
    networks = {
        "analysis": analysis_tree(bank.networks["analysis"], keys.levels, uniform=uniform),
        "synthesis": synthesis_tree(
            bank.networks["synthesis"], keys.levels, uniform=uniform, delay=delay, pad=pad
        ),
    }
    definition = {**bank.definition, "tree": shape}
    return replace(bank, networks=networks, definition=definition, delay_samples=total + pad)


def references(
    kind: str, prototype: FloatArray, definition: Mapping[str, Any]
) -> dict[str, Reference]:
    found = kind_of(kind).references(prototype, definition)
    return tree(found, **definition["tree"]) if "tree" in definition else found
