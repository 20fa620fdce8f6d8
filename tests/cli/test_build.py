import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import hwgen
from hwgen.cli import COMMANDS
from hwgen.kinds import KINDS

SPEC = '[bank]\nkind = "cosine"\nbands = 4\noverlap = 2\n'
HWGEN = [sys.executable, "-m", "hwgen"]


def content(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture
def spec(command_line):
    Path("config.toml").write_text(SPEC)
    return "config.toml"


def test_build_check_and_rebuild(command_line, spec):
    assert command_line("build", spec, "--check").exit_code == 1
    assert not Path("rtl_out").exists()
    table = command_line("build", spec).stdout
    for row in ("stopband", "16 bits, 15 fraction", "multipliers", "latency", "SNR", "error bound"):
        assert row in table
    assert command_line("build", spec, "--check").exit_code == 0
    before = content("rtl_out/config")
    stale = command_line("build", spec, "--check", "--set", "precision.input_bits=12", "--json")
    assert (stale.exit_code, json.loads(stale.stdout)["current"]) == (1, False)
    assert "config_analysis.v differs" in stale.stderr
    assert command_line("build", spec, "--set", "bank.bands=0").exit_code == 2
    assert content("rtl_out/config") == before
    assert "Name its folder" in command_line("verify", "rtl_out/config/config_analysis.v").stderr


@pytest.mark.slow
def test_another_process_with_an_empty_cache_writes_the_same_bytes(command_line, spec, tmp_path):
    command_line("build", spec, "-o", "here")
    settings = {"HWGEN_CACHE": str(tmp_path / "cache"), "PYTHONHASHSEED": "7", "LC_ALL": "C"}
    words = [*HWGEN, "build", tmp_path / spec, "-o", tmp_path / "dört 設計"]
    subprocess.run(words, check=True, capture_output=True, cwd="here", env=os.environ | settings)
    assert content("dört 設計") == content("here")


def test_design_json_takes_another_rate_without_designing(command_line, spec, monkeypatch):
    changes = ["--set", "hardware.samples_per_clock=2", "--set", "name=fast"]
    command_line("build", spec, "-o", "slow")
    command_line("build", spec, "-o", "direct", *changes)
    monkeypatch.setitem(sys.modules, "hwgen.study.build", None)
    result = command_line("build", "slow/design.json", "--json", *changes)
    assert json.loads(result.stdout)["cores"]["analysis"]["lanes"] == 2
    assert content("rtl_out/fast") == content("direct")
    frozen = command_line("build", "slow/design.json", "--set", "bank.bands=8")
    assert frozen.exit_code == 2 and "freezes every word" in frozen.stderr


@pytest.mark.parametrize("kind", KINDS)
def test_init_prints_a_spec_that_builds(command_line, kind):
    Path("new.toml").write_text(command_line("init", kind).stdout)
    assert hwgen.build("new.toml").kind == kind


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["init", "cosin"], "Did you mean cosine?"),
        (["init", "MDCT"], "Did you mean cosine?"),
        (["init", "fir"], "Did you mean resampler?"),
        (["build", "none.toml"], "error: none.toml does not exist"),
        (["build", "."], "holds no design.json"),
        (["run", "config.toml", "--input", "x", "--output", "y"], "is a spec"),
        (["build", "config.toml", "-o", "config.toml"], "a file is in the way"),
        (["build", "config.toml", "-o", "x" * 300], "too long"),
        (["build", "config.toml", "--set", "bank.bands=1000000000"], "4096"),
        (["build", "config.toml", "--set", "hardware.samples_per_clock=3"], "Allowed: 1, 2, 4"),
        (["biuld"], "build"),
    ],
)
def test_bad_input_exits_2(command_line, spec, words, message):
    result = command_line(*words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize(
    ("error", "status"),
    [(hwgen.GoalError("a\nb"), 1), (hwgen.ToolError("a\nb"), 3), (KeyboardInterrupt(), 130)],
)
def test_each_failure_has_its_status(command_line, monkeypatch, error, status):
    def fail(*_):
        raise error

    monkeypatch.setattr("hwgen.api.source.design_from", fail)
    result = command_line("build", "any.toml")
    assert result.exit_code == status
    assert result.stderr in ("error: a\n       b\n", "error: interrupted.\n")


def test_help_lists_every_command_and_imports_nothing_slow():
    words = [sys.executable, "-X", "importtime", "-m", "hwgen", "--help"]
    result = subprocess.run(words, check=True, capture_output=True, text=True)
    assert all(f"\n  {name} " in result.stdout for name in COMMANDS)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "pydantic", "amaranth", "rich", "cocotb"}


@pytest.mark.parametrize("words", [["--help"], ["init", "dct"]])
def test_a_closed_pipe_ends_quietly(words):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        result = subprocess.run([*HWGEN, *words], stdout=pipe, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_a_build_leaves_nothing(spec, number):
    words = [*HWGEN, "build", spec, "--set", "bank.bands=256", "--set", "bank.overlap=8"]

    def as_from_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(words, stderr=subprocess.PIPE, preexec_fn=as_from_a_terminal) as process:
        process.stderr.readline()
        process.send_signal(number)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == 128 + number
    assert os.listdir() == [spec]


@pytest.mark.parametrize(
    ("spec", "way_out"),
    [
        ('kind = "resampler"\ntaps = [1, 2, 1]', "Name it in bank.prototype_file."),
        ('kind = "dft"\nbands = 2\nprototype = [1, 2, 1]', "Name it in bank.prototype_file."),
        (
            'kind = "dct"\nbands = 4\n[image]\nwidth = 8\nheight = 8\n[hardware]\nuser_bits = 4',
            "Remove that key.",
        ),
    ],
)
def test_a_likely_mistake_gets_the_way_out_that_fits(command_line, spec, way_out):
    Path("mistake.toml").write_text(f"[bank]\n{spec}")
    result = command_line("build", "mistake.toml")
    assert result.exit_code == 2 and result.stderr.rstrip().endswith(way_out)
