"""A datapath as plain JSON values, in integers alone, and back."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from hwgen import limits
from hwgen.arrays import FloatArray, IntArray
from hwgen.fixed.datapath import Datapath, Format, OneBit
from hwgen.stages.compose import sections_of
from hwgen.stages.network import Network, Reload, Stage
from hwgen.stages.quantize import fraction_bits
from hwgen.stages.reload import WORD_BITS, with_words, words_of

_PERIODS = (2, 4, 8)

Rounding = Literal["even", "half-up", "half-down", "truncate"]
Point = Annotated[int, Field(ge=-256, le=256)]
Word = Annotated[int, Field(gt=-(1 << 256), lt=1 << 256)]
Size = Annotated[int, Field(ge=1, le=limits.ENTRIES)]


class Record(BaseModel):
    """A part of design.json. Keys that it does not know are left for other readers."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Pattern(Record):
    """Entry i is repeat[i % n] + step * (i // n), for n repeated values."""

    repeat: list[Word] = Field(min_length=1)
    step: Word = 0


#: One value for each output of a stage: all the same, a pattern, or in full.
_Row = Word | list[Word] | _Pattern


class _Term(Record):
    fraction_bits: Point
    coefficient: _Row
    delay: _Row
    source: _Row
    #: As `Reload.word`, in a reloadable stage.
    word: _Row | None = None


class FormatRecord(Record):
    bits: int = Field(ge=1, le=limits.WORD_BITS)
    fraction_bits: Point


class _Input(FormatRecord):
    one_bit: bool = False


class _Stage(FormatRecord):
    name: str = Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]{0,127}$")
    size: Size
    saturating: bool = False
    lattice: bool = False
    cic: bool = False
    passes: int = Field(0, ge=0, le=limits.ENTRIES)
    rounding: Rounding | None = None
    alternating: _Row | None = None
    terms: list[_Term] = Field(min_length=1)


class _Set(Record):
    bits: int = Field(ge=WORD_BITS[0], le=WORD_BITS[-1])
    fraction_bits: Point
    #: As a hexadecimal float, which no tool that reformats JSON changes under the checksum.
    gain: str | None = Field(pattern=r"^0x1\.[0-9a-f]{13}p[-+][0-9]{1,3}$")
    paired: bool
    power_up: list[Annotated[int, Field(gt=-(1 << 31), lt=1 << 31)]] = Field(
        min_length=1, max_length=limits.TAPS
    )


class DatapathRecord(Record):
    rounding: Rounding
    margin: int = Field(ge=0, lt=1 << 62)
    input: _Input
    inputs: int = Field(ge=1, le=limits.PERIOD)
    outputs: int = Field(ge=1, le=limits.PERIOD)
    input_order: _Row
    output_order: _Row
    stages: list[_Stage] = Field(min_length=1, max_length=limits.TERMS)
    reload: _Set | None = None


def _packed(row: Any) -> Any:
    values = [int(value) for value in row.tolist()]
    if len(set(values)) == 1:
        return values[0]
    for period in (1, *_PERIODS):
        if len(values) >= 4 * period + 4:
            step = values[period] - values[0]
            if all(b - a == step for a, b in zip(values, values[period:], strict=False)):
                return {"repeat": values[:period]} | ({"step": step} if step else {})
    return values


def _unpacked(row: _Row, size: int, what: str) -> FloatArray:
    if isinstance(row, int):
        return np.full(size, float(row))
    if isinstance(row, _Pattern):
        turn, place = np.divmod(np.arange(size), len(row.repeat))
        return np.asarray(np.array(row.repeat, np.float64)[place] + turn * float(row.step))
    if len(row) != size:
        raise ValueError(f"{what} has {len(row)} entries in place of {size}")
    return np.array(row, dtype=np.float64)


def _indices(row: _Row, size: int, bound: int, what: str) -> IntArray:
    values = _unpacked(row, size, what)
    if values.min() < 0 or values.max() >= bound:
        raise ValueError(f"{what} is not within 0 to {bound - 1}")
    return values.astype(np.int64)


def _term(coefficient: FloatArray, delay: IntArray, source: IntArray) -> dict[str, Any]:
    point = int(fraction_bits(coefficient).max(initial=0))
    return {
        "fraction_bits": point,
        "coefficient": _packed(np.ldexp(coefficient, point)),
        "delay": _packed(delay),
        "source": _packed(source),
    }


def format_record(word: Format) -> dict[str, int]:
    return {"bits": int(word.bits), "fraction_bits": int(word.fraction_bits)}


def _stage(stage: Stage, word: Format, saturating: bool) -> dict[str, Any]:
    record: dict[str, Any] = {"name": stage.name, "size": stage.size, **format_record(word)}
    flags = {"saturating": bool(saturating), "lattice": stage.lattice, "rounding": stage.rounding}
    marks = {"cic": stage.cic, "passes": stage.passes}
    record |= {key: value for key, value in (flags | marks).items() if value}
    if stage.alternating is not None:
        record["alternating"] = _packed(stage.alternating)
    terms = list(map(_term, stage.coefficient, stage.delay, stage.source))
    for term, word in zip(terms, stage.reload.word if stage.reload else (), strict=False):
        term["word"] = _packed(word)
    return record | {"terms": terms}


def _set(reload: Reload) -> dict[str, Any]:
    return {
        "bits": int(reload.bits),
        "fraction_bits": int(reload.fraction_bits),
        "gain": None if reload.gain is None else reload.gain.hex(),
        "paired": reload.paired,
        "power_up": reload.power_up.tolist(),
    }


def freeze(datapath: Datapath) -> dict[str, Any]:
    network, source = datapath.network, datapath.formats[0]
    return {
        "rounding": datapath.rounding,
        "margin": int(datapath.margin),
        "input": format_record(source) | ({"one_bit": True} if isinstance(source, OneBit) else {}),
        "inputs": network.inputs,
        "outputs": network.outputs,
        "input_order": _packed(network.input_order),
        "output_order": _packed(network.output_order),
        "stages": list(map(_stage, network.stages, datapath.formats[1:], datapath.saturating)),
        **({"reload": _set(network.reload)} if network.reload else {}),
    }


def _thaw_reload(record: _Stage, loaded: _Set | None) -> Reload | None:
    if loaded is None or all(term.word is None for term in record.terms):
        return None
    what = f"a word of stage {record.name}"
    word = np.array([_unpacked(term.word or 0, record.size, what) for term in record.terms])
    if not 0 < np.abs(word).max() <= len(loaded.power_up):
        raise ValueError(f"{what} is not in its set")
    gain = None if loaded.gain is None else float.fromhex(loaded.gain)
    power_up = np.array(loaded.power_up, dtype=np.int64)
    return Reload(
        word.astype(np.int64), loaded.bits, loaded.fraction_bits, power_up, gain, loaded.paired
    )


def _check_set(network: Network) -> None:
    """Terms that share a word must agree on it, and the hardware must be able to hold it."""
    assert network.reload is not None
    words = words_of(network)
    pairs = zip(network.stages, with_words(network, words).stages, strict=True)
    if any((own.coefficient != due.coefficient).any() for own, due in pairs):
        raise ValueError("the reloadable coefficients of a core are not words of one set")
    if np.abs([words, network.reload.power_up]).max() > network.reload.highest:
        raise ValueError("a word of a reloadable set lies past its range")


def _thaw_stage(record: _Stage, nodes: int, loaded: _Set | None) -> Stage:
    size, name, terms = record.size, f"stage {record.name}", record.terms
    words = [_unpacked(t.coefficient, size, f"a coefficient of {name}") for t in terms]
    signs = record.alternating
    return Stage(
        record.name,
        np.ldexp(words, np.array([[-term.fraction_bits] for term in terms])),
        np.array([_indices(t.delay, size, limits.TAPS, f"a delay of {name}") for t in terms]),
        np.array([_indices(t.source, size, nodes, f"a source of {name}") for t in terms]),
        lattice=record.lattice,
        cic=record.cic,
        passes=record.passes,
        reload=_thaw_reload(record, loaded),
        rounding=record.rounding,
        alternating=None if signs is None else _indices(signs, size, 2, f"a sign of {name}") == 1,
    )


def thaw(record: DatapathRecord) -> Datapath:
    """The datapath. A ValueError tells what is inconsistent or too large, before it is made."""
    if sum(stage.size * len(stage.terms) for stage in record.stages) > limits.ENTRIES:
        raise ValueError(f"a core has more than {limits.ENTRIES} products")
    stages, nodes = [], record.inputs
    for stage in record.stages:
        stages.append(_thaw_stage(stage, nodes, record.reload))
        nodes += stage.size
    network = Network(
        _indices(record.input_order, record.inputs, record.inputs, "input_order"),
        tuple(stages),
        _indices(record.output_order, record.outputs, stages[-1].size, "output_order"),
    )
    if network.reload:
        _check_set(network)
    history = np.zeros(len(stages) + 1, dtype=np.int64)
    for made in stages:
        np.maximum.at(history, network.group_of[made.source], made.delay)
    if history @ np.diff(network.starts) > limits.ENTRIES:
        raise ValueError(f"a core delays more than {limits.ENTRIES} words")
    source, *formats = (Format(w.bits, w.fraction_bits) for w in (record.input, *record.stages))
    if any(stage.passes for stage in stages) and not sections_of(network):
        raise ValueError("the stages of a core are not the sections that they are marked as")
    datapath = Datapath(
        network,
        (OneBit() if record.input.one_bit else source, *formats),
        record.rounding,
        tuple(stage.saturating for stage in record.stages),
        record.margin,
    )
    for made, total in zip(stages, datapath.sums, strict=True):
        if np.ldexp(np.abs(total.weight).max(), -total.shift) > 2.0**limits.WORD_BITS:
            raise ValueError(f"a coefficient of stage {made.name} overflows any word")
    return datapath
