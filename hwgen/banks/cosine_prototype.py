"""The keys of a cosine bank, and the prototype that they ask for."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from hwgen import limits
from hwgen.arrays import FloatArray
from hwgen.banks.base import CriticalKeys, Edge, FileKeys, Request
from hwgen.errors import GoalError, InputError
from hwgen.filters.cosine.design import design_lattice
from hwgen.filters.cosine.factor import fit_lattice
from hwgen.filters.cosine.lattice import Lattice
from hwgen.filters.cosine.regular import design_regular
from hwgen.filters.cosine.tables import diagnose, mirror_half, unflip_blocks
from hwgen.filters.cosine.windows import kaiser_prototype, window
from hwgen.filters.response import stopband_db

WINDOWS = ("sine", "kbd", "vorbis")
DEFAULT_OVERLAP = 4


class CosineKeys(CriticalKeys, FileKeys):
    bands: int = Field(ge=2)
    """Number of bands, M."""
    overlap: int | None = Field(None, ge=1, le=limits.OVERLAP)
    """K: the prototype has 2KM taps. A file's length or a stopband goal also gives it."""
    modulation: Literal["mdct", "type1", "type2", "mpeg", "pi4"] = "mdct"
    """Phase of the cosines."""
    prototype: Literal[
        "minimax", "least-squares", "coding-gain", "regular", "kaiser", "sine", "kbd", "vorbis"
    ] = "minimax"
    """A design method, or a window."""
    stopband_edge: Edge | None = None
    """Where the stopband starts; Nyquist is 1. The default is 1 / bands."""
    structure: Literal["auto", "lattice", "polyphase", "lifting"] = "auto"
    """How the prototype is applied. `auto` takes a lattice where one fits."""
    kbd_alpha: float = Field(4.0, gt=0, le=100)
    """Alpha of the `kbd` window."""
    regularity: int | None = Field(None, ge=1, le=limits.OVERLAP)
    """Vanishing moments of a `regular` prototype. The default is the most that is found."""
    negated_blocks: bool = False
    """The file has every other block of 2M taps negated, as standards print it."""
    half_table: bool = False
    """The file holds the first half of a symmetric prototype."""

    @property
    def symmetry(self) -> int:
        return 2 if self.modulation in ("type2", "mpeg") else 1

    @property
    def late(self) -> int:
        """The zeros before the symmetric part of the prototype."""
        return int(self.modulation == "mpeg")

    @property
    def edge(self) -> float:
        return self.stopband_edge or 1 / self.bands

    def overlap_of(self, taps: int) -> int | None:
        """K, if this modulation has a prototype of that many taps."""
        overlap, rest = divmod(taps + (self.modulation == "type2"), 2 * self.bands)
        return None if rest else overlap


@dataclass(frozen=True, eq=False)
class Prototype:
    """The taps, scaled to sum p^2 = M, and their lattice if they have one."""

    taps: FloatArray
    lattice: Lattice | None
    designed: bool = False
    notes: tuple[str, ...] = ()


def choose_prototype(keys: CosineKeys, request: Request) -> Prototype:
    given = keys.model_fields_set
    source = "prototype_file" if keys.prototype_file else keys.prototype
    needs = {"kbd_alpha": "kbd", "regularity": "regular"}
    needs |= dict.fromkeys(("negated_blocks", "half_table"), "prototype_file")
    for key, needed in needs.items():
        if key in given and source != needed:
            what = (
                "bank.prototype_file" if needed == "prototype_file" else f'prototype = "{needed}"'
            )
            raise InputError(f"bank.{key} applies only with {what}. Remove it.")
    if keys.prototype_file:
        return _from_file(keys, request)
    if keys.prototype in WINDOWS:
        return _from_window(keys)
    if keys.edge <= 1 / (2 * keys.bands):
        raise InputError(
            f"bank.stopband_edge = {keys.edge:g} lies inside the band: with {keys.bands} bands it "
            f"must be above {1 / (2 * keys.bands):g} (Nyquist is 1)."
        )
    if keys.overlap or request.stopband_db is None:
        return _designed(keys, keys.overlap or DEFAULT_OVERLAP)
    best = 0.0
    for overlap in range(1, limits.OVERLAP + 1):
        found = _designed(keys, overlap)
        best = max(best, stopband_db(found.taps, keys.edge))
        if best >= request.stopband_db + 0.02:
            return found
    raise GoalError(
        f"goals.stopband_db = {request.stopband_db:g} is out of reach: {keys.prototype} gives "
        f"{best:.1f} dB at the longest overlap, {limits.OVERLAP}.\nRaise bank.stopband_edge."
    )


def _designed(keys: CosineKeys, overlap: int) -> Prototype:
    shape = (keys.bands, overlap)
    if keys.prototype == "kaiser":
        if keys.structure in ("lattice", "lifting"):
            raise InputError(
                f'bank.structure = "{keys.structure}" needs a unitary prototype, and "kaiser" is '
                'only nearly so.\nUse "polyphase", or prototype = "minimax".'
            )
        taps = kaiser_prototype(*shape, symmetry=keys.symmetry, edge=keys.edge)
        return Prototype(np.append(np.zeros(keys.late), taps), None, designed=True)
    if keys.prototype == "regular":
        lattice = design_regular(*shape, symmetry=keys.symmetry, regularity=keys.regularity)
    else:
        lattice = design_lattice(keys.prototype, *shape, symmetry=keys.symmetry, edge=keys.edge)
    return Prototype(np.append(np.zeros(keys.late), lattice.prototype()), lattice, designed=True)


def _from_window(keys: CosineKeys) -> Prototype:
    if keys.overlap not in (None, 1):
        raise InputError(
            f'bank.prototype = "{keys.prototype}" is a window of 2 * bands taps, but bank.overlap '
            f'is {keys.overlap}.\nSet overlap = 1, or use a design method such as "minimax".'
        )
    if keys.symmetry != 1:
        raise InputError(
            f'bank.prototype = "{keys.prototype}" does not reconstruct with bank.modulation = '
            f'"{keys.modulation}".\nUse mdct, type1 or pi4, or a design method such as "minimax".'
        )
    taps = window(keys.prototype, keys.bands, alpha=keys.kbd_alpha)
    return Prototype(taps, fit_lattice(taps, keys.bands, symmetry=1)[0])


def _whole_table(keys: CosineKeys, name: str, taps: FloatArray) -> FloatArray:
    """Undo what the spec says was done to the table, and refuse one that looks so unasked."""
    looks = diagnose(taps, keys.bands) or ""
    advice = {"half": "half_table", "negated-blocks": "negated_blocks"}
    unset = [k for sign, k in advice.items() if sign in looks and k not in keys.model_fields_set]
    if unset:
        seen = {
            "half_table": "is the first half of a symmetric prototype",
            "negated_blocks": f"has every other block of {2 * keys.bands} taps negated",
        }
        raise InputError(
            f"{name} looks as if it {' and '.join(seen[key] for key in unset)}.\n"
            f"Set {' and '.join(f'bank.{key} = true' for key in unset)} to undo that, "
            "or false to use the taps as they stand."
        )
    if keys.negated_blocks:
        taps = unflip_blocks(taps, keys.bands)
    if keys.half_table:
        whole = mirror_half(taps, keys.bands, symmetry=keys.symmetry)
        if whole is None:
            raise InputError(
                f"{name} has {len(taps)} values, but a half table for {keys.bands} bands has a "
                f"multiple of {keys.bands}, or one more."
            )
        taps = whole
    return taps


def _from_file(keys: CosineKeys, request: Request) -> Prototype:
    assert keys.prototype_file is not None
    name, block = keys.prototype_file.name, 2 * keys.bands
    written, notes = keys.read_prototype()
    written = _whole_table(keys, name, written)
    overlap = keys.overlap_of(len(written))
    if overlap is None and keys.structure != "polyphase":
        less = int(keys.modulation == "type2")
        hint = ""
        if len(written) % block in (0, block - 1):
            hint = f' or bank.modulation = "{"mpeg" if less else "type2"}"'
        raise InputError(
            f"{name} has {len(written)} taps, but {keys.bands} bands need a multiple of {block}"
            f"{', less one' * less}.\nPad it to {-(-(len(written) + less) // block) * block - less},"
            f' or set bank.structure = "polyphase"{hint}.'
        )
    if keys.overlap and keys.overlap != overlap:
        raise InputError(
            f"bank.overlap = {keys.overlap} does not match the {len(written)} taps of {name}.\n"
            "Remove the key: the file's length gives it."
        )
    if len(written) > limits.OVERLAP * block:
        raise InputError(
            f"{name} has {len(written)} taps; the limit for {keys.bands} bands is "
            f"{limits.OVERLAP * block}, an overlap of {limits.OVERLAP}."
        )
    scale = np.sqrt(keys.bands) / np.linalg.norm(written / np.abs(written).max())
    scale /= np.abs(written).max()
    taps = written * scale
    if abs(scale - 1) > 1e-6:
        notes += (f"{name} is scaled by {scale:.9g}, so that its energy is {keys.bands}.",)
    if keys.structure == "polyphase":
        return Prototype(taps, None, notes=notes)

    lattice, residual = fit_lattice(taps[keys.late :], keys.bands, symmetry=keys.symmetry)
    residual = max(residual, float(np.abs(taps[: keys.late]).sum()))
    bits = max(request.lattice_bits, request.coefficient_bits)
    tolerance = 2.0 ** (2 - bits)
    if keys.structure != "auto" and (written == np.rint(written)).all():
        # Whoever asks for a lattice of an integer table accepts the table's own rounding.
        tolerance = max(tolerance, min(float(scale), 2.0**-10))
    if residual <= tolerance:
        said = f"{name} is applied as a lattice, which fits its taps within {residual:.1e}."
        return Prototype(taps, lattice, notes=(*notes, said))
    misfit = (
        f"No lattice fits {name}: the residual of the closest is {residual:.1e}, "
        f"and {bits}-bit coefficients allow {tolerance:.1e}."
    )
    if keys.structure != "auto":
        raise InputError(f'{misfit}\nSet bank.structure = "polyphase" to use the taps as they are.')
    return Prototype(taps, None, notes=(*notes, f"{misfit} The structure is polyphase."))
