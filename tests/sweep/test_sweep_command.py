import csv
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import fft

import hwgen
from hwgen.kinds import read_spec
from hwgen.study.sweep import measure, workers
from hwgen.study.sweep.job import Job, evaluate, evaluate_elsewhere, file_digest
from hwgen.study.sweep.measure import Recording

MDCT = 'kind = "cosine"\nbands = 8\noverlap = 1\n'
BITS = "precision.output_bits"


@pytest.fixture
def sweep(command_line, monkeypatch):
    """Sweep spec.toml in this process. `sweep.ran` counts the points that were built."""
    Path("spec.toml").write_text(f'[bank]\n{MDCT}prototype = "sine"\n')

    def here(jobs, count):
        for key, job in jobs.items():
            run.ran += 1
            yield key, evaluate(job)

    def run(*words):
        return command_line("sweep", "spec.toml", "-o", "my stüdy", *words)

    run.ran = 0
    monkeypatch.setattr(workers, "run_locally", here)
    return run


def rows(place="my stüdy/sweep.csv"):
    return list(csv.DictReader(Path(place).read_text().splitlines()))


def test_each_output_bit_is_worth_six_decibels_and_a_failing_point_stops_nothing(sweep):
    result = sweep("--vary", f"{BITS}=8:10,99", "--json")
    assert result.exit_code == 0
    *good, bad = json.loads(result.stdout)["points"]
    # Uniform input has the power 1/3, and rounding to a step q adds q^2 / 12.
    assert np.diff([row["measured_snr_db"] for row in good]) == pytest.approx([6.02] * 2, abs=0.1)
    for row in good:
        assert row["measured_snr_db"] == pytest.approx(row["predicted_snr_db"], abs=0.2)
        assert row["measured_round_trip_db"] == pytest.approx(row["round_trip_snr_db"], abs=0.5)
        assert 0.49 < row["measured_error_lsb"] <= row["error_bound_lsb"]
    assert BITS in bad["error"]
    assert "=99 failed" in result.stderr
    assert [row["pareto"] for row in rows()][2:] == ["1", ""]
    assert Path("my stüdy/sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_synth_confirms_the_front_alone_and_only_once(sweep):
    """A sine window is as good at any rate, so the folded core is the whole front."""
    words = "--vary", "hardware.clocks_per_sample=1,64", "--set", "hardware.target=ecp5", "--synth"
    result = sweep(*words)
    wide, folded = rows()
    assert (wide["pareto"], wide["synth_luts"], sweep.ran) == ("0", "", 3)
    assert int(folded["synth_luts"]) == pytest.approx(int(folded["luts"]), rel=0.2)
    assert f"{folded['luts']} ({folded['synth_luts']})" in result.stdout
    assert sweep(*words).stdout == result.stdout
    assert sweep.ran == 3


def test_only_new_points_run_and_a_changed_file_makes_them_new(sweep):
    np.save("in.npy", np.sin(np.arange(999)) / 2)
    options = "--input", "in.npy", "--vary"
    sweep(*options, f"{BITS}=8:9")
    first = rows()
    journal = Path("my stüdy/sweep.jsonl")
    journal.write_bytes(journal.read_bytes()[:-9])
    assert "Resuming: 1 of 3" in sweep(*options, f"{BITS}=8:10").stderr
    assert (sweep.ran, rows()[:2]) == (4, first)
    np.save("in.npy", np.sin(np.arange(999)) / 20)
    sweep(*options, f"{BITS}=8")
    assert float(rows()[0]["measured_snr_db"]) < float(first[0]["measured_snr_db"]) - 10


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["--vary", "precision.data_bitz=8:9"], 2, "data_bits"),
        (["--vary", f"{BITS}=8", "--set", f"{BITS}=9"], 2, "Keep one"),
        (["--vary", f"{BITS}=8", "--input", "none.wav"], 2, "none.wav"),
        (["--vary", f"{BITS}=8", "--input", "silent.npy"], 2, "silent"),
        (["--vary", f"{BITS}=8", "--channel", "1"], 2, "--input"),
        (["--vary", f"{BITS}=8", "-o", "mine.csv"], 2, "in the way"),
        (["--vary", "goals.snr_db=200", "--set", f"{BITS}=8"], 1, "every point failed"),
    ],
)
def test_what_cannot_be_swept_gets_a_reason(sweep, words, status, cause):
    np.save("silent.npy", np.zeros(64))
    Path("mine.csv").write_text("mine")
    result = sweep(*words)
    assert result.exit_code == status
    assert cause in result.stderr
    assert Path("mine.csv").read_text() == "mine"


def test_a_recording_is_measured_against_scipy_whatever_the_block_size(tmp_path, monkeypatch):
    words = np.random.default_rng(1).integers(-9000, 9000, 4000)
    np.save(tmp_path / "in.npy", words)
    recording = measure.Recording(tmp_path / "in.npy")
    design = hwgen.build({"bank": {"kind": "dct", "bands": 8}, "precision": {"output_bits": 12}})
    core = design.cores["analysis"]
    wanted = fft.dct(words.reshape(-1, 8) / 2**15, 4, norm="ortho")
    error = core.model(words) * core.output.lsb - wanted
    snr = 10 * np.log10((wanted**2).sum() / (error**2).sum())
    assert measure.measure(design, recording)[0]["measured_snr_db"] == pytest.approx(snr)

    lapped = hwgen.build(
        {"bank": {"kind": "cosine", "bands": 8, "overlap": 1, "prototype": "sine"}}
    )
    whole = measure.measure(lapped, recording)[0]
    monkeypatch.setattr(measure, "_BLOCK_WORDS", 24)
    assert measure.measure(lapped, recording)[0] == pytest.approx(whole)


def test_a_worker_that_dies_loses_only_its_own_point():
    # Each "job" is an expression, and one of them ends its process.
    jobs = {"a": "1 + 1", "b": "__import__('os')._exit(9)", "c": "2 + 2"}
    found = dict(workers.run_locally(jobs, 1, work=eval))
    assert (found["a"], found["c"]) == (2, 4)
    assert "died" in found["b"].error
    assert not found["b"].final


@pytest.mark.slow
def test_ctrl_c_keeps_finished_points(tmp_path):
    (tmp_path / "spec.toml").write_text(f'[bank]\n{MDCT}prototype = "sine"\n')
    command = [sys.executable, "-m", "hwgen", "sweep", "spec.toml", "--jobs=2", "-o", "out.csv"]
    options = {"cwd": tmp_path, "text": True, "stderr": subprocess.PIPE}
    process = subprocess.Popen(
        [*command, "--vary", f"{BITS}=8:20", "--vary", "precision.coefficient_bits=8:40"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        start_new_session=True,
        **options,
    )
    journal = tmp_path / "out.jsonl"
    while process.poll() is None and not (journal.exists() and journal.stat().st_size > 2500):
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGINT)
    said = process.communicate()[1]
    assert process.returncode == 130
    assert "resume" in said
    assert "Traceback" not in said

    again = [*command, "--vary", f"{BITS}=8", "--vary", "precision.coefficient_bits=8:19"]
    assert "Resuming" in subprocess.run(again, check=True, **options).stderr
    assert [row["error"] for row in rows(tmp_path / "out.csv")] == [""] * 12


def test_a_cluster_gives_the_same_table(sweep):
    distributed = pytest.importorskip("distributed")
    np.savetxt("window.txt", np.sin(np.pi * (np.arange(16) + 0.5) / 16))
    np.save("in.npy", np.sin(np.arange(999)) / 2)
    Path("spec.toml").write_text(f"[bank]\n{MDCT}")
    options = (
        "--input=in.npy",
        "--vary=bank.prototype_file=window.txt,none.txt",
        f"--vary={BITS}=8:9",
    )
    sweep(*options)
    with distributed.LocalCluster(
        n_workers=1, host="127.0.0.1", dashboard_address=None, worker_dashboard_address=None
    ) as cluster:
        result = sweep(*options, "--scheduler", cluster.scheduler_address, "-o", "far")
    assert (result.exit_code, sweep.ran) == (0, 4)
    assert rows("far/sweep.csv") == rows()
    assert [bool(row["error"]) for row in rows()] == [False, False, True, True]


@pytest.mark.slow
@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_with_another_version_is_refused(sweep, tmp_path, monkeypatch, joins_late):
    distributed = pytest.importorskip("distributed")
    other = shutil.copytree(Path(hwgen.__file__).parent, tmp_path / "other" / "hwgen")
    with (other / "limits.py").open("a") as file:
        file.write("# Another version under the same number.\n")
    if joins_late:
        monkeypatch.setattr(distributed.Client, "run", lambda *_: {})
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=True, **local) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        with subprocess.Popen(command, cwd=other.parent) as worker:
            try:
                cluster.wait_for_workers(1, timeout=120)
                result = sweep("--vary", f"{BITS}=8", "--scheduler", cluster.scheduler_address)
            finally:
                worker.kill()
    assert result.exit_code == 2 and "with other sources" in result.stderr
    assert sweep("--vary", f"{BITS}=8").exit_code == 0 and sweep.ran == 1


def test_a_far_worker_needs_none_of_the_files(tmp_path):
    window = tmp_path / "window.txt"
    np.savetxt(window, np.sin(np.pi * (np.arange(16) + 0.5) / 16))
    job = Job(read_spec({"bank": {"kind": "cosine", "bands": 8, "prototype_file": window}}), None)
    near, content = evaluate(job), window.read_bytes()
    window.unlink()
    assert not near.error
    assert evaluate_elsewhere(job, {window: content}) == near


def test_both_files_of_a_sigmf_recording_belong_to_a_point(tmp_path):
    meta, data = tmp_path / "x.sigmf-meta", tmp_path / "x.sigmf-data"
    meta.write_text('{"global": {"core:datatype": "ri8"}}')
    data.write_bytes(bytes(range(256)))
    spec = read_spec({"bank": {"kind": "dct", "bands": 4}})
    job = Job(spec, Recording(meta))
    near, key = evaluate(job), job.key(file_digest)
    assert not near.error
    assert evaluate(Job(spec, Recording(data, format="ri8"))).figures == near.figures
    contents = {path: path.read_bytes() for path in job.files()}
    data.write_bytes(bytes(256))
    assert job.key(file_digest) != key
    assert evaluate_elsewhere(job, contents) == near


def test_without_dask_the_install_command_is_given(sweep, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = sweep("--vary", f"{BITS}=8", "--scheduler", "unused")
    assert result.exit_code == 3
    assert "pip install distributed" in result.stderr


def test_a_scheduler_that_does_not_answer_is_bad_input(sweep, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = sweep("--vary", f"{BITS}=8", "--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert result.exit_code == 2
    assert "does not answer" in result.stderr


def test_two_columns_are_not_measured_as_one_signal(sweep):
    np.save("stereo.npy", np.random.default_rng(0).integers(-999, 999, (80, 2)))
    words = ["--vary", f"{BITS}=8", "--input", "stereo.npy"]
    result = sweep(*words)
    assert result.exit_code == 2 and "Pick one with --channel" in result.stderr
    assert sweep(*words, "--channel", 1).exit_code == 0
