"""Estimates, against the families' data sheets and against Yosys."""

import json

import numpy as np
import pytest

import hwgen
from hwgen.schedule.bill import Bill
from hwgen.synth import synthesize
from hwgen.targets import TARGETS

MDCT = {"kind": "cosine", "bands": 8, "prototype": "sine", "cores": ["analysis"]}
FILTER = {"kind": "resampler", "down": 2, "taps": 21}
LOW_PASS = {"down": 1, "passband_edge": 0.2, "stopband_edge": 0.4}


def total(target, part, *arguments):
    bill = Bill(TARGETS[target])
    part(bill, *arguments)
    return bill.total


@pytest.mark.parametrize(
    ("target", "bits", "words", "blocks"),
    [("ecp5", 18, 1024, 1), ("ecp5", 36, 512, 1), ("xc7", 18, 4096, 4), ("ice40", 16, 512, 2)],
)
def test_a_large_memory_fills_its_block_rams(target, bits, words, blocks):
    """A block has 18 kbit on ECP5 and xc7, and 4 kbit on iCE40."""
    assert total(target, Bill.ram, bits, words).block_rams == blocks


def test_a_small_memory_is_luts_and_a_read_register():
    """An ECP5 holds 16 words of 4 bits in three slices of two LUTs."""
    found = total("ecp5", Bill.ram, 8, 16)
    assert (found.luts, found.flip_flops, found.block_rams) == (12, 8, 0)


def test_only_xc7_shifts_in_its_luts():
    assert total("xc7", Bill.delay, 8, 32).luts == 8
    assert total("ecp5", Bill.delay, 8, 32).flip_flops == 256


def test_a_table_costs_nothing_for_the_bits_that_are_its_address():
    assert total("ecp5", Bill.table, np.arange(256)).luts == 0
    parity = np.bitwise_count(np.arange(16)).astype(np.int64) % 2
    assert total("ecp5", Bill.table, parity).luts == 1


def test_the_memory_of_user_bits_is_counted():
    plain, tagged = (
        hwgen.build({"bank": MDCT, "hardware": {"target": "ecp5"} | keys})
        .cores["analysis"]
        .estimate
        for keys in ({}, {"user_bits": 64})
    )
    assert tagged.flip_flops - plain.flip_flops >= 64


def test_a_build_states_its_estimate(command_line, tmp_path):
    (tmp_path / "spec.toml").write_text('[bank]\nkind = "dct"\nbands = 4\n')
    printed = command_line("build", "spec.toml", "-o", "out").stdout
    for core in json.loads((tmp_path / "out/design.json").read_text())["cores"].values():
        stated = core["estimate"]
        assert list(stated) == ["luts", "flip_flops", "multiplier_blocks", "block_rams"]
        line = f"{stated['luts']} LUTs, {stated['flip_flops']} flip-flops"
        assert line in printed
        assert line in (tmp_path / "out/report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bank", "target", "clocks"),
    [
        (MDCT, "ecp5", 1),
        (MDCT, "xc7", 64),
        (MDCT | {"bands": 32}, "xc7", 4),
        (FILTER, "ecp5", 8),
        (FILTER | LOW_PASS, "ecp5", 1),
    ],
)
def test_each_lowering_forecasts_what_yosys_counts(bank, target, clocks):
    hardware = {"target": target, "clocks_per_sample": clocks}
    (core,) = hwgen.build({"bank": bank, "hardware": hardware}).cores.values()
    stated, found = core.estimate, synthesize(core.verilog(), core.module, target, place=False)
    assert stated.luts == pytest.approx(found.luts, rel=0.2)
    assert stated.flip_flops == pytest.approx(found.flip_flops, rel=0.2)
    assert stated.multiplier_blocks == found.multipliers
    assert abs(stated.block_rams - found.block_rams) <= 1
