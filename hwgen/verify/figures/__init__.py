"""The third claim: every figure that a design states is true, and every goal of its spec is met.

Each is measured from the bit-true model or the quantized stages, or from the float reference
where the figure is defined before rounding. What a design states decides what is measured, and
a figure or a goal that has no gauge in `claims.py` fails.
"""

from dataclasses import dataclass
from pathlib import Path

from hwgen.design.design import Design
from hwgen.output.recordings import find
from hwgen.verify.figures.claims import Claim, claims_of
from hwgen.verify.figures.reading import Reading, UnmeasurableError
from hwgen.verify.figures.subject import Subject
from hwgen.verify.results import Check

#: How the claims start that only the recording of goals.signal_file can show.
_ON_SIGNAL = ("signal_", "goals.snr_db", "goals.round_trip_db")


@dataclass(frozen=True)
class Finding:
    claim: Claim
    reading: Reading | None
    #: Why the claim fails, if it does.
    fault: str | None


def check_all_figures(design: Design, seed: int, folder: Path, given: Path | None) -> list[Check]:
    """A design's recording is `given`, or in its folder or the current one, or where it was."""
    name = Path(str(design.spec.get("goals", {}).get("signal_file"))).name
    if design.signal_digest is None:
        return [check_figures(design, seed)]
    recording = find(design.signal_digest, filter(None, (given, folder / name, Path(name))))
    lost = f"the goals on {name} are not measured: it is gone or changed. Name it with --input."
    skipped = [Check("design", "signal", "skipped", lost)] * (recording is None)
    return [check_figures(design, seed, recording), *skipped]


def check_figures(design: Design, seed: int = 0, recording: Path | None = None) -> Check:
    found = findings(design, seed, recording)
    measured = {each.claim.name: float(each.reading.value) for each in found if each.reading}
    if faults := [each.fault for each in found if each.fault]:
        return Check("design", "figures", "failed", "\n".join(faults) + f" (seed {seed})", measured)
    detail = f"all {len(found)} figures and goals are as measured"
    return Check("design", "figures", "passed", detail, measured)


def findings(design: Design, seed: int = 0, recording: Path | None = None) -> list[Finding]:
    """With no `recording`, the claims that only it can show are left out."""
    is_lost = design.signal_digest is not None and recording is None
    return [
        _judged(claim, subject)
        for claim, subject in claims_of(design, seed, recording)
        if not (is_lost and claim.name.startswith(_ON_SIGNAL))
    ]


def _judged(claim: Claim, subject: Subject) -> Finding:
    stated = f"{claim.stated:.6g}" if isinstance(claim.stated, float) else claim.stated
    try:
        reading = claim.gauge(subject)
    except UnmeasurableError as error:
        return Finding(claim, None, f"{claim.name} is {stated}, but cannot be measured: {error}")
    if reading.lowest <= claim.most and claim.least <= reading.highest:
        return Finding(claim, reading, None)
    return Finding(claim, reading, f"{claim.name} is {stated}, but measures {reading.value:.6g}")
