"""The Verilog as a reviewer finds it. That it still computes the same, every simulation shows."""

import re
from collections import Counter

import pytest

import hwgen

MDCT = {"kind": "cosine", "bands": 4, "prototype": "sine"}
SPECS = {
    "pipeline": {"bank": MDCT, "hardware": {"user_bits": 4}},
    "loops": {"bank": MDCT, "hardware": {"clocks_per_sample": 16}},
    "reloadable filter": {
        "bank": {"kind": "resampler", "down": 2, "taps": 8, "reload": True},
        "hardware": {"clocks_per_sample": 4},
    },
    "chain": {
        "chain": [
            {"kind": "resampler", "down": 2, "taps": 8},
            {"kind": "dft", "bands": 4, "real_input": True},
            {"kind": "power", "frames": 4},
        ]
    },
}


@pytest.fixture(scope="module", params=SPECS)
def core(request):
    return list(hwgen.build(SPECS[request.param]).cores.values())[-1]


@pytest.fixture(scope="module")
def text(core):
    return core.verilog()


def test_every_name_is_plain(core, text):
    code = re.sub(r"//.*|\$signed\(", "", text)
    assert text.isascii() and not re.search(r"[\\$]", code)
    assert all(name.startswith(core.module) for name in re.findall(r"(?m)^module (\w+)", code))


def test_no_register_or_instance_is_anonymous(text):
    assert not re.findall(r"\b_signal\w*|\w*U_\d+", text)


def test_every_module_has_a_comment_and_an_ansi_port_list(core, text):
    assert len(re.findall(r"(?m)^// .*\n\n?module ", text)) == text.count("\nendmodule") > 5
    assert not re.search(r"(?m)^  (input|output) [^/\n]*;$", text)
    above_core = text.partition(f"\nmodule {core.module}__core(")[0].rpartition("endmodule")[2]
    assert f"Latency: {core.latency_cycles} clocks" in " ".join(above_core.split("\n// "))
    assert re.search(rf"m_axis_tdata,? +// .*signed {core.output.bits} bits", text)


def test_no_two_inner_wires_have_the_same_value(text):
    for module in text.split("endmodule"):
        ranges = dict(map(reversed, re.findall(r"wire (\[\d+:0\] |)(\w+_t\d+);", module)))
        values = re.findall(r"assign (\w+_t\d+) = (.*);", module)
        counts = Counter((ranges[name], value) for name, value in values)
        assert max(counts.values(), default=1) == 1, counts.most_common(1)


def test_every_ram_tells_quartus_and_synplify_that_no_read_meets_a_write(text):
    for module in text.split("endmodule"):
        for name in set(re.findall(r"(?m)^ +(\w+)\[\w*[a-z_].*\] <= ", module)):
            assert re.search(rf'syn_ramstyle = "no_rw_check" \*\)\n  reg \S+ {name} ', module)
    assert "syn_ramstyle" in text
