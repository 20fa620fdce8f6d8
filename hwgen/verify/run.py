"""Verifying a design folder from start to end."""

import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hwgen.arrays import IntArray
from hwgen.design.core import ShortCut
from hwgen.design.design import Design
from hwgen.design.image import image_of
from hwgen.errors import CheckError, InputError, ToolError
from hwgen.files.images import read_pixels, refuse_format
from hwgen.output.export.ports import packings
from hwgen.output.folder import load_record
from hwgen.progress import say
from hwgen.verify import accuracy, formal, tools
from hwgen.verify.bench import Bench, Trace
from hwgen.verify.cases import Suite, at_full_length, suites
from hwgen.verify.checks import judge
from hwgen.verify.figures import check_all_figures
from hwgen.verify.image_cases import image_suites
from hwgen.verify.recording import read_recording
from hwgen.verify.reload import check_reloads
from hwgen.verify.results import Check, Report
from hwgen.verify.timing import Timing
from hwgen.verify.traffic import Case

#: The length of the random signals for each simulator, which differ about this much in speed.
EFFORT = {"verilator": 1.0, "icarus": 1 / 64}
_NETLIST_EFFORT = 1 / 8
#: Cases are run again under cocotb until they have taken this many clocks.
_COCOTB_CLOCKS = 12_000
#: A waveform ends after about this many clocks, unless a failure lies later.
_WAVE_CLOCKS = 20_000


@dataclass(frozen=True)
class Options:
    simulator: str | None = None
    seed: int = 0
    input: Path | None = None
    channel: int | None = None
    #: Simulate what Yosys makes of the Verilog for the design's target.
    netlist: bool = False
    waves: bool = False
    #: Whether cocotbext-axi also drives some cases. Every case runs in bulk either way.
    cocotb: bool = True
    #: Of an input of raw samples.
    format: str | None = None
    #: Prove the handshakes too, with this limit on each search.
    proof_seconds: int | None = None


def verify(folder: Path, options: Options) -> Report:
    design, record = load_record(folder)
    folder = folder if folder.is_dir() else folder.parent
    files = {name: folder / f"{core.module}.v" for name, core in design.cores.items()}
    for file in files.values():
        if not file.is_file():
            raise InputError(f"{file} is missing. `hwgen build` writes it again.")
    given: dict[str, IntArray] = {}
    if options.input and (image := image_of(design)):
        refuse_format(options.format)
        size, bits = image.pyramid.size, image.path.pixels.bits
        pixels = read_pixels(options.input, size, bits, options.channel)
        given[options.input.name] = pixels.words
        for note in pixels.notes:
            say(note)
    elif options.input:
        first = design.in_signal_order[0]
        first = first.short_cut.core if first.short_cut else first
        given[options.input.name] = read_recording(
            first, options.input, options.channel, options.format
        )
    if options.proof_seconds:
        formal.solver()  # so that a missing tool is told before the simulations
    simulator = tools.choose_simulator(options.simulator)
    if options.simulator is None and simulator == "icarus":
        say("Verilator or a C++ compiler is missing, so Icarus runs; see `hwgen doctor`.")
    options = replace(options, simulator=simulator)
    place = folder / "design.json"
    timings = stated = {
        name: Timing.stated(record["cores"][name], place, core)
        for name, core in design.cores.items()
    }
    if options.netlist:
        timings = {name: timings[name].of_netlist(core) for name, core in design.cores.items()}
    effort = EFFORT[simulator] * (_NETLIST_EFFORT if options.netlist else 1)
    make = image_suites if image_of(design) else suites
    plan = make(design, timings, seed=options.seed, effort=effort, given=given)

    checks, waves = [], []
    for suite in plan:
        timing, whole = timings[suite.core.name], None
        if suite.cut:
            core = design.cores[suite.core.name]
            whole = at_full_length(core, timing, seed=options.seed, effort=EFFORT[simulator])
            if options.netlist:
                suite, whole = _uncut(suite, whole, options), None
        with tempfile.TemporaryDirectory(prefix="hwgen-verify-") as scratch:
            file = files[suite.core.name]
            try:
                found = _verify_core(suite, timing, file, Path(scratch), options)
                if suite.cut:
                    found = _with_whole(found, suite.cut, whole, timing, file, options)
            except CheckError as error:
                found = [Check(suite.core.name, "simulation", "failed", str(error))]
            else:
                waves += [file.with_suffix(".vcd")] * options.waves
            if options.proof_seconds:
                core, work = design.cores[suite.core.name], Path(scratch, "proofs")
                found += formal.prove_streams(
                    core, stated[core.name], file, work, options.proof_seconds
                )
        if suite.remark:
            found.append(Check(suite.core.name, "full length", "skipped", suite.remark))
        checks += [*found, accuracy.error_bound(suite, options.seed)]
    checks += _both_cores(design, plan, checks, options.seed)
    checks += check_all_figures(design, options.seed, folder, options.input)
    return Report(design.name, simulator, options.seed, tuple(checks), tuple(waves))


def _uncut(suite: Suite, whole: Suite | None, options: Options) -> Suite:
    if whole is None or options.input:
        raise InputError(
            f"--netlist cannot reach into {suite.core.module} to shorten its frames, so it runs "
            "one or two whole ones of noise: with no --input, and only if they are short enough.\n"
            "Leave --netlist out, or use it on a design with fewer frames in a sum."
        )
    return whole


def _with_whole(
    found: list[Check],
    cut: ShortCut,
    whole: Suite | None,
    timing: Timing,
    file: Path,
    options: Options,
) -> list[Check]:
    """The checks of a core that was cut short, and one more of the core as it is."""
    name = cut.core.name
    found = [replace(check, detail=f"{check.detail} ({cut.remark})") for check in found]
    if whole is None:
        return [*found, Check(name, "full length", "skipped", "a frame takes too long to simulate")]
    with tempfile.TemporaryDirectory(prefix="hwgen-verify-") as scratch:
        plain = replace(options, cocotb=False, waves=False)
        checks = _verify_core(whole, timing, file, Path(scratch), plain)
    checks.append(accuracy.error_bound(whole, options.seed))
    if failures := [check for check in checks if check.status == "failed"]:
        return [*found, Check(name, "full length", "failed", failures[0].detail)]
    words = checks[0].figures["words"]
    detail = f"the same holds for {words:,} words with nothing cut, after {timing.latency} clocks"
    return [*found, Check(name, "full length", "passed", detail, {"words": words})]


def _verify_core(
    suite: Suite, timing: Timing, file: Path, work: Path, options: Options
) -> list[Check]:
    core, cases, sources = suite.core, suite.cases, [file]
    if options.netlist:
        from hwgen.synth import netlist

        say(f"Synthesizing {file.name} for {core.interface.rate.target} ...")
        sources = netlist(file, core.module, core.interface.rate.target, work / "netlist")
    simulator, seed, pacer = str(options.simulator), options.seed, timing.burst is not None
    bench = Bench(
        core, sources, work, simulator, seed=seed, waves=options.waves, pacer=pacer, cut=suite.cut
    )
    say(f"Simulating {core.module} ...")
    traces = bench.run(cases)
    checks = judge(suite, cases, traces, options.seed)
    failed = [check.case for check in checks if check.case is not None]
    if core.reload and not failed:
        checks.append(check_reloads(suite, bench, options.seed))
    if options.cocotb and not failed:
        checks.append(_under_cocotb(suite, bench, traces, options.seed))
    if options.waves:
        shown = _within(suite, traces, _WAVE_CLOCKS)
        if failed:
            shown = _up_to_failure(suite, traces, min(failed))
        say(f"The waveform holds, each after a reset: {'; '.join(case.name for case in shown)}.")
        bench.run(shown, plusargs=["+waves=waves.vcd"])
        shutil.copyfile(work / "waves.vcd", file.with_suffix(".vcd"))
    return checks


def _within(suite: Suite, traces: Sequence[Trace], clocks: int) -> list[Case]:
    """The cases that fit in so many clocks, stalls and resets first; at least the shortest."""
    length = {
        case: case.cut or int(trace.gave.max(initial=0)) + case.settle
        for case, trace in zip(suite.cases, traces, strict=True)
        if not case.paced
    }
    chosen = []
    for case in [*suite.handshakes, *suite.signals]:
        if length[case] <= clocks:
            chosen.append(case)
            clocks -= length[case]
    if suite.core.interface.input.tag_bits and all(case.cut for case in chosen):
        # A whole image may take far longer, so its start must do.
        return [
            replace(case, cut=min(case.cut or clocks, clocks)) for case in suite.signals[:1]
        ] + chosen
    if all(case.cut for case in chosen):
        chosen.append(min((case for case in length if not case.cut), key=length.__getitem__))
    return chosen


def _up_to_failure(suite: Suite, traces: Sequence[Trace], index: int) -> list[Case]:
    """The case that failed, and the one whose state it may have met, both cut short."""
    case, trace = suite.cases[index], traces[index]
    due = packings(suite.core)[1].to_beats(case.expected)[: len(trace.words)]
    wrong = np.flatnonzero((trace.words[: len(due)] != due).any(axis=1))
    end = int(trace.gave[wrong[0]]) + case.settle if len(wrong) else case.cut
    before = [replace(c, cut=c.cut or _WAVE_CLOCKS) for c in suite.cases[:index][-1:]]
    return [*before, replace(case, cut=end)]


def _under_cocotb(suite: Suite, bench: Bench, traces: Sequence[Trace], seed: int) -> Check:
    name = suite.core.name
    try:
        tools.libpython()
    except ToolError as error:
        return Check(name, "cocotb", "skipped", str(error))
    cases = _within(suite, traces, _COCOTB_CLOCKS)
    checks = judge(suite, cases, bench.run(cases, cocotb=True), seed)
    if faults := [check.detail for check in checks if check.status == "failed"]:
        return Check(name, "cocotb", "failed", faults[0])
    detail = f"the same holds for {len(cases)} of the cases with cocotbext-axi on the streams"
    return Check(name, "cocotb", "passed", detail, checks[0].figures)


def _both_cores(design: Design, plan: list[Suite], checks: list[Check], seed: int) -> list[Check]:
    """These read the model's words, which stand for the RTL's only where the two were equal."""
    if len(plan) < 2:
        return []
    wanted = {"round trip": accuracy.round_trip}
    if design.is_transmultiplexer:
        wanted["crosstalk"] = accuracy.crosstalk
    if sum(check.name == "words" and check.status == "passed" for check in checks) < 2:
        return [
            Check("design", name, "skipped", "the RTL differs from the model") for name in wanted
        ]
    return [check(design, plan[0], plan[1], seed) for check in wanted.values()]
