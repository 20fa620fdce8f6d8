"""Cosine-modulated banks, as lattices, as lifting steps or as polyphase taps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hwgen.arrays import FloatArray
from hwgen.banks.base import Bank, Kind, Request, check_transform_size
from hwgen.banks.cosine_prototype import CosineKeys, Prototype, choose_prototype
from hwgen.filters.cosine.lattice import Lattice
from hwgen.filters.cosine.search import search_lattice
from hwgen.filters.cosine.tables import dual_prototype, reconstruction_snr_db
from hwgen.filters.response import coding_gain_db
from hwgen.filters.rotations import round_angles
from hwgen.reference.cosine import cosine_bank, modulated
from hwgen.reference.linear import Reference
from hwgen.structure.builder import Builder
from hwgen.structure.cosine import Modulation, lattice_bank, polyphase_bank
from hwgen.structure.lifting import LiftingBuilder, invert
from hwgen.structure.transpose import transpose

#: Below this float round-trip SNR, a bank is said not to reconstruct.
RECONSTRUCTS_DB = 30.0


def build(keys: CosineKeys, request: Request) -> Bank:
    check_transform_size(keys.bands)
    found = choose_prototype(keys, request)
    if found.lattice is None or keys.structure == "polyphase":
        bank = _polyphase(keys, found)
    else:
        bank = _lattice(keys, found, found.lattice, request.lattice_bits)
    figures = dict(bank.figures)
    if keys.prototype == "coding-gain":
        k, n = np.ix_(np.arange(keys.bands), np.arange(len(bank.prototype)))
        filters = modulated(bank.prototype, keys.bands, keys.modulation)(k, n)
        figures["coding_gain_db"] = coding_gain_db(filters)
    return replace(
        bank,
        designed=found.designed,
        stopband_edge=keys.edge,
        figures=figures,
        notes=found.notes + bank.notes,
    )


def _definition(keys: CosineKeys) -> dict[str, Any]:
    return {"bands": keys.bands, "modulation": keys.modulation}


def _lattice(keys: CosineKeys, found: Prototype, lattice: Lattice, bits: int) -> Bank:
    lifting, frames = keys.structure == "lifting", 2 * lattice.overlap - 1
    if not lifting and found.designed and keys.prototype != "regular":
        lattice = search_lattice(lattice, bits, method=keys.prototype, edge=keys.edge)
    elif not lifting:
        lattice = replace(lattice, angles=round_angles(lattice.angles, bits))
    realized = np.append(np.zeros(keys.late), lattice.prototype())
    analysis = lattice_bank(
        lattice,
        Modulation.named(keys.modulation, keys.bands, len(realized)),
        late=keys.late,
        builder=LiftingBuilder if lifting else Builder,
    )
    synthesis = invert(analysis, frames)[0] if lifting else transpose(analysis, frames)
    return Bank(
        structure="lifting" if lifting else "lattice",
        networks={"analysis": analysis, "synthesis": synthesis},
        prototype=realized if found.designed else found.taps,
        definition=_definition(keys),
        delay_samples=frames * keys.bands,
        realized=lambda _: realized,
    )


def _polyphase(keys: CosineKeys, found: Prototype) -> Bank:
    taps, bands = found.taps, keys.bands
    frames = -(-len(taps) // bands) - 1
    modulation = Modulation.named(keys.modulation, bands, len(taps))
    analysis = mirror = polyphase_bank(taps, modulation)
    definition, delay, snr, notes = _definition(keys), frames * bands, 0.0, []
    if keys.overlap_of(len(taps)):
        core = taps[keys.late :]
        snr = reconstruction_snr_db(core, bands, symmetry=keys.symmetry)
        asymmetric = np.abs(core - core[::-1]).max() > 1e-3 * np.abs(core).max()
        if asymmetric and (dual := dual_prototype(core, bands, symmetry=keys.symmetry)):
            window, delay = np.append(np.zeros(keys.late), dual[0]), dual[1]
            mirror, snr = polyphase_bank(window, modulation), np.inf
            definition["dual"] = window.tolist()
            notes.append("The prototype is asymmetric, so hwgen derived the synthesis window.")
    if snr < RECONSTRUCTS_DB:
        notes.append("The round trip does not reconstruct: this prototype has no inverse bank.")
    elif found.lattice is None and np.isfinite(snr):
        notes.append(f"The filter's own round trip, in floats, has an SNR of {snr:.1f} dB.")
    return Bank(
        structure="polyphase",
        networks={"analysis": analysis.network, "synthesis": transpose(mirror.network, frames)},
        prototype=taps,
        definition=definition,
        delay_samples=delay,
        reconstructs=bool(snr >= RECONSTRUCTS_DB),
        realized=analysis.realized,
        figures={"filter_round_trip_db": snr} if 0 < snr < np.inf else {},
        notes=tuple(notes),
    )


def references(prototype: FloatArray, definition: Mapping[str, Any]) -> dict[str, Reference]:
    dual = np.asarray(definition.get("dual", prototype), dtype=np.float64)
    return cosine_bank(prototype, dual, definition["bands"], definition["modulation"])


KIND = Kind(
    CosineKeys,
    build,
    references,
    """\
kind = "cosine"
bands = 32               # up to 64, or up to 4096 with no prime factor above 5
overlap = 4              # the prototype has 2 * overlap * bands taps
prototype = "minimax"    # least-squares, coding-gain, regular, kaiser; sine, kbd, vorbis
# prototype_file = "window.coe"   # your own filter, in place of `prototype`
# modulation = "mdct"    # type1, type2, mpeg, pi4
# structure = "auto"     # lattice, polyphase, lifting (lossless)
""",
)
