import base64
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import pytest

import hwgen
from hwgen.output.report import render
from hwgen.output.report.facts import core_rows, design_rows
from hwgen.output.synthesis import Result, Step

MDCT = {"kind": "cosine", "bands": 8, "overlap": 1, "prototype": "sine"}
BANK = ["Bands", "Prototype", "Distortion and aliasing"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text.append(data.strip())


@pytest.fixture(scope="module")
def design():
    return hwgen.build({"bank": MDCT})


@pytest.mark.parametrize(
    ("bank", "plots"),
    [
        ({**MDCT, "bands": 128}, BANK),
        ({"kind": "dct", "bands": 2, "structure": "lifting"}, [BANK[0], BANK[2]]),
        ({"kind": "two-channel", "prototype": "bior2.2", "levels": 5}, [*BANK, "Wavelets"]),
        ({"kind": "dft", "bands": 4, "taps": 16}, BANK),
        ({"kind": "resampler", "up": 2, "down": 3, "taps": 24}, ["Prototype", "Passband"]),
    ],
)
def test_each_kind_gets_its_plots_stages_and_ports_in_one_file(bank, plots):
    design = hwgen.build({"bank": bank})
    text = render(design)
    page = Page(text)
    images = {attrs["alt"]: attrs["src"] for tag, attrs in page.tags if tag == "img"}
    assert sorted(images) == sorted(plots)
    for source in images.values():
        ElementTree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")))
    assert not re.search(
        r"href=|<script|<link|@import|\bnan\b|https?:", re.sub("base64,.*", "", text)
    )
    for core in design.cores.values():
        assert {stage.name for stage in core.datapath.network.stages} <= set(page.text)
        assert {core.module, f"{core.latency_cycles} clocks", "m_axis_tlast"} <= set(page.text)


def test_the_page_is_the_same_after_loading_and_under_any_matplotlibrc(design, tmp_path):
    design.save(tmp_path)
    with matplotlib.rc_context({"font.size": 30, "axes.facecolor": "red"}):
        assert render(hwgen.load(tmp_path)).encode() == (tmp_path / "report.html").read_bytes()


def test_the_noise_budget_adds_up(design):
    budget = render(design).split("<svg")[1].split("</svg")[0]
    assert sum(map(float, re.findall(r">([\d.]+)%<", budget))) == pytest.approx(100, abs=0.5)


def test_a_users_text_stays_text(design):
    text = "</pre><script>alert(1)</script>{{7*7}}$^$"
    spec = {**design.spec, "bank": {**MDCT, "prototype_file": text}}
    result = Result(text, "ecp5", text, text, 1, 2, 3, 4, {text: 5}, 6.5, (Step(text, 1, 2),), 1)
    page = Page(render(replace(design, notes=(text,), spec=spec), {text: {text: result}}))
    assert "script" not in [tag for tag, _ in page.tags]
    assert sum(text in line for line in page.text) >= 7
    assert "6.5 MHz" in page.text


@pytest.mark.parametrize(
    ("bank", "rows"),
    [
        (
            {"kind": "resampler", "up": 2, "down": 3, "taps": 24, "sample_rate": 48000},
            {"ratio": "2 out for 3 in", "taps": "24", "sample rate": "48,000 in, 32,000 out"},
        ),
        (
            {"kind": "dft", "bands": 4, "taps": 16, "oversampling": 2, "sample_rate": 8000},
            {"bands": "4, every 2 samples", "sample rate": "8,000 in, 4,000 frames out"},
        ),
        (
            {"kind": "two-channel", "prototype": "db2", "levels": 3},
            {"bands": "4, from 3 levels of 2", "taps": "4", "rate": "1 clock a sample"},
        ),
    ],
)
def test_the_summary_names_the_bands_the_taps_and_the_rates(bank, rows):
    assert dict(design_rows(hwgen.build({"bank": bank}))).items() >= rows.items()


def test_a_name_in_a_note_is_set_as_code(design):
    text = render(replace(design, notes=("It raises `<overflow>`.",)))
    assert "<code>&lt;overflow&gt;</code>" in text and "`" not in text


@pytest.mark.parametrize(
    ("snr", "bound", "text"),
    [(307.9, 0, "exact"), (400, 1, "no error expected"), (90, 1, "90.00 dB")],
)
def test_only_its_bound_calls_a_round_trip_exact(design, snr, bound, text):
    figures = design.figures | {"round_trip_snr_db": snr, "round_trip_bound_lsb": bound}
    assert dict(design_rows(replace(design, figures=figures)))["round trip SNR"] == text


@pytest.mark.parametrize(
    ("bank", "rows"),
    [
        (MDCT, [["overflow", "impossible", "impossible after analysis"]]),
        (MDCT | {"cores": ["synthesis"]}, [["overflow", "impossible after analysis"]]),
        (
            MDCT | {"transmultiplexer": True},
            [["overflow", "impossible after synthesis", "impossible"]],
        ),
        (
            {"kind": "resampler", "down": 2, "taps": 15, "reload": True, "reload_gain": 2},
            [["overflow", "impossible with this filter"], ["reload", "8 beats, gain up to 2"]],
        ),
        (MDCT | {"reload": True}, [["reload", "8 beats", "8 beats"]]),
    ],
)
def test_the_summary_tells_when_a_core_can_overflow_and_what_it_reloads(bank, rows):
    assert core_rows(hwgen.build({"bank": bank}))[-len(rows) :] == rows


def test_a_spectrometer_shows_its_bands_once_and_speaks_of_no_synthesis_core():
    steps = [{"kind": "dft", "bands": 4, "taps": 16}, {"kind": "power", "frames": 2}]
    text = render(hwgen.build({"chain": steps}))
    assert len(re.findall("<h2>.*[Bb]ands</h2>", text)) == 1 and "synthesis core" not in text
    assert "<td>ends a frame</td>" in text
