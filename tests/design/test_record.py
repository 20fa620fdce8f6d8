import copy
import dataclasses
import functools
import json
import operator
import random
from collections.abc import Mapping

import numpy as np
import pytest

import hwgen
from hwgen.output.record import checksum, to_record, to_text

BANKS = {
    "tree": {"kind": "cosine", "bands": 2, "overlap": 1, "prototype": "sine", "levels": 2},
    "lifting": {"kind": "dct", "bands": 16, "structure": "lifting"},
    "alternating": {"kind": "dft", "bands": 4, "taps": 16, "oversampling": 2},
    "resampler": {"kind": "resampler", "up": 3, "down": 2, "taps": 18},
}


@functools.cache
def design(name):
    return hwgen.build({"name": "x", "bank": BANKS[name], "hardware": {"channels": 2}})


@functools.cache
def record_of(name):
    return to_record(design(name))


@pytest.fixture
def load(tmp_path):
    def load(record):
        text = record if isinstance(record, str) else json.dumps(record)
        (tmp_path / "design.json").write_text(text)
        return hwgen.load(tmp_path)

    return load


def flat(value):
    """Every field of a design, so that one that design.json forgets shows."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name != "_home"]
        if "worst_outputs" in names:  # Searched for or stored, the bad inputs must be the same.
            names = [*set(names) - {"worst_outputs", "stored_bad_inputs"}, "bad_inputs"]
        return {name: flat(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {key: flat(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [flat(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else callable(value) or value


@pytest.mark.parametrize("name", BANKS)
def test_every_field_comes_back(load, name):
    assert flat(load(to_text(record_of(name)))) == flat(design(name))


def test_wide_coefficients_come_back_exactly(load):
    precision = {"coefficient_bits": 48, "data_bits": 64, "input_bits": 48}
    wide = hwgen.build({"bank": {"kind": "dct", "bands": 8}, "precision": precision})
    assert flat(load(to_text(to_record(wide)))) == flat(wide)


def test_the_contract_keys_are_there():
    precision = {"input_bits": 16, "output_bits": 18}
    bank = {"kind": "cosine", "bands": 8, "prototype": "sine"}
    record = to_record(hwgen.build({"name": "x", "bank": bank, "precision": precision}))
    assert (record["format"], record["name"], record["delay_samples"]) == (1, "x", 8)
    np.testing.assert_allclose(record["prototype"], np.sin(np.pi * (np.arange(16) + 0.5) / 16))
    core = record["cores"]["analysis"]
    assert (core["module"], core["file"], core["lanes"]) == ("x_analysis", "x_analysis.v", 1)
    side = {"frame": 8, "lanes": 1, "complex": False}
    assert core["input"] == {"bits": 16, "fraction_bits": 15, **side}
    # The largest subband of this bank lies between 2 and 4.
    assert core["output"] == {"bits": 18, "fraction_bits": 15, **side}
    assert {"latency_cycles", "multipliers", "error_bound_lsb", "predicted_snr_db"} <= set(core)
    assert core["overflow_free"]


def test_traded_headroom_is_marked():
    tables = {"bank": {"kind": "dct", "bands": 8}, "precision": {"trade_headroom_bits": 1}}
    core = to_record(hwgen.build(tables))["cores"]["analysis"]
    assert (core["overflow_free"], core["overflow_port"]) == (False, True)


def changed(name, path, value, *, resealed=True):
    record = copy.deepcopy(record_of(name))
    functools.reduce(operator.getitem, path[:-1], record)[path[-1]] = value
    return record | ({"checksum": checksum(record)} if resealed else {})


STAGE = ("datapaths", "analysis", "stages", 0)
TERM = (*STAGE, "terms", 0)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("format",), 3, "has format 3.*\nUpgrade hwgen"),
        (("format",), "1", "damaged"),
        (("name",), "../x", "cannot name a Verilog module"),
        (("cores", "analysis", "file"), "/etc/x.v", "should be the module x_analysis"),
        (("cores", "analysis", "module"), "x; endmodule", "should be the module x_analysis"),
        (("cores", "analysis", "output", "bits"), 5, "not that of its datapath"),
        (("hardware", "channels"), 10**9, "hardware.channels"),
        (("hardware", "samples_per_clock"), 3, "does not suit"),
        (("structure",), "*/ evil", "structure"),
        (("prototype",), [], "prototype"),
        (("prototype", 0), float("nan"), "prototype"),
        (("prototype", 0), 1e300, "prototype"),
        (("definition", "bands"), 10**12, "past the limits"),
        (("definition", "tree", "levels"), 40, "levels"),
        (("definition",), {}, "make no bank"),
        ((*STAGE, "name"), "a\nb", "name"),
        ((*STAGE, "size"), 1 << 25, "more than"),
        ((*STAGE, "bits"), 10**6, "bits"),
        ((*TERM, "source"), 4, "a source of stage"),
        ((*TERM, "source"), -1, "a source of stage"),
        ((*TERM, "delay"), 10**12, "a delay of stage"),
        ((*TERM, "coefficient"), [1], "1 entries"),
        ((*TERM, "coefficient"), 10**400, "coefficient"),
        ((*TERM, "coefficient"), 10**30, "overflows any word"),
        (("datapaths", "analysis", "input_order"), 0, "twice"),
        (("datapaths", "analysis", "output_order"), 0, "twice"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_hostile_or_newer_file_is_refused(load, path, value, message):
    with pytest.raises(hwgen.InputError, match=message):
        load(changed("tree", path, value))


def test_a_changed_coefficient_is_found(load):
    with pytest.raises(hwgen.InputError, match="checksum"):
        load(changed("tree", (*TERM, "coefficient"), 3, resealed=False))


@pytest.mark.parametrize(
    "text", ["", "[]", "{}", '{"format": 1}', '{"format": 1, "na', "[" * 10**5]
)
def test_what_is_no_design_is_refused(load, text):
    with pytest.raises(hwgen.InputError, match=r"design\.json is (damaged|not a design)"):
        load(text)


def places(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value[:2])
    for key, item in items:
        yield (*path, key)
        if isinstance(item, dict | list):
            yield from places(item, (*path, key))


JUNK = [None, True, -1, 0, 1, 3, 64, 10**6, 10**30, 0.5, 1e300, "", "x", [], [0], [[]], {}]


@pytest.mark.parametrize("name", BANKS)
def test_any_damage_gives_an_input_error_or_a_design_that_runs(load, name):
    rng, paths, refused = random.Random(1), list(places(record_of(name))), 0
    for _ in range(100):
        try:
            cores = load(changed(name, rng.choice(paths), rng.choice(JUNK))).cores
        except hwgen.InputError:
            refused += 1
            continue
        for core in cores.values():
            side = core.interface.input
            words = np.full((2 * side.frame, 2)[: side.parts], -1)
            assert core.model(words).shape == core.reference(words).shape
    assert refused > 50


@pytest.mark.parametrize(
    "hardware",
    [{}, {"reset": "low"}, {"user_bits": 3}, {"backpressure": False}, {"target": "gowin"}],
)
def test_only_hardware_that_the_first_release_lacks_takes_format_2(hardware):
    record = to_record(hwgen.build({"bank": {"kind": "dct", "bands": 2}, "hardware": hardware}))
    first_keys = {"target", "samples_per_clock", "clocks_per_sample", "channels", "multipliers"}
    assert record["hardware"].keys() == first_keys | hardware.keys()
    assert record["format"] == (2 if hardware else 1)


FIR = {"kind": "resampler", "down": 3, "taps": 9}


# The expected formats are what release 0.1.0 did with each design: 1 where it loaded it rightly.
@pytest.mark.parametrize(
    ("tables", "needed"),
    [
        ({"hardware": {"samples_per_clock": 3}}, 1),
        ({"hardware": {"samples_per_clock": 2}}, 2),
        ({"hardware": {"samples_per_clock": 6}}, 2),
        ({"hardware": {"clocks_per_sample": 4096}}, 1),
        ({"hardware": {"clocks_per_sample": 4097}}, 2),
        ({"precision": {"input_bits": 1}}, 2),
        ({"bank": FIR | {"complex": True}}, 2),
        ({"bank": FIR | {"cores": ["resampler"], "stopband": "aliases"}}, 1),
        ({"bank": {"kind": "dct", "bands": 2, "cores": ["analysis"]}}, 2),
        ({"bank": {"kind": "dct", "bands": 2, "cores": ["synthesis"]}}, 2),
        ({"bank": {"kind": "gain", "gains": [0.5]}}, 2),
        ({"bank": {"kind": "multiwavelet"}}, 2),
    ],
)
def test_a_design_that_the_first_release_cannot_read_takes_format_2(tables, needed):
    assert to_record(hwgen.build({"bank": FIR} | tables))["format"] == needed
