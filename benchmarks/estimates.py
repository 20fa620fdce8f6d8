"""How near each core's `estimate` lies to what `hwgen synth` counts, on ECP5 and on xc7.

The cores are the rows of the hardware benchmark, and specs that the soak's generator draws. Words
on the command line keep only the names that hold one of them, such as `seeded` or `ecp5`.
Any other target's name runs the drawn specs on that target.
"""

import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import hwgen
from benchmarks import hardware, jobs
from benchmarks.soak import ATTEMPTS
from benchmarks.soak_specs import random_spec
from hwgen.api.source import design_from
from hwgen.design.core import Core
from hwgen.synth.families import FAMILIES

TARGETS = ("ecp5", "xc7")
#: The rules of the estimate were calibrated on another seed, and on this one's earlier numbers.
SEED, NUMBERS = 2024, range(100, 130)
#: A larger draw is drawn again, which keeps each synthesis to some seconds.
MOST_UNITS = 60
TOLERANCE = 0.2


def seeded(number: int, target: str) -> Core:
    for attempt in range(ATTEMPTS):
        spec = random_spec(number, attempt, SEED)
        try:
            cores = list(
                hwgen.build(
                    spec | {"hardware": spec.get("hardware", {}) | {"target": target}}
                ).cores.values()
            )
        except hwgen.HwgenError:
            continue
        core = cores[number % len(cores)]
        if core.plan.adders + core.multipliers <= MOST_UNITS:
            return core
    raise RuntimeError(f"every draw of spec {number} was refused, or too large")


def of_row(row: hardware.Row, target: str) -> Core:
    assert row.example
    with tempfile.TemporaryDirectory() as scratch:
        is_job = row.example in jobs.JOBS
        spec = (
            jobs.spec_of(row.example, Path(scratch))
            if is_job
            else hardware.EXAMPLES / f"{row.example}.toml"
        )
        cores = design_from(spec, row.settings | {"hardware.target": target}).cores
    return cores[row.core or next(iter(cores))]


def cases(words: list[str]) -> Iterator[tuple[str, Callable[[], Core]]]:
    rows = [
        r
        for r in hardware.ROWS
        if r.example and not r.plain and "hardware.target" not in r.settings
    ]
    for target in (*TARGETS, *(word for word in words if word in FAMILIES.keys() - TARGETS)):
        for number in NUMBERS:
            yield f"seeded {number} on {target}", partial(seeded, number, target)
        for row in rows if target in TARGETS else ():
            yield f"{row.name} on {target}", partial(of_row, row, target)


def main(words: list[str]) -> None:
    print("| Core | LUTs | Flip-flops | Multiplier blocks | Block RAMs |\n|---|--:|--:|--:|--:|")
    errors = []
    for name, make in cases(words):
        if words and not any(word in name for word in words):
            continue
        core = make()
        stated, target = core.estimate, core.interface.rate.target
        found = hardware.synthesized(core.verilog(), core.module, target, None)
        luts, flip_flops = stated.luts / found.luts - 1, stated.flip_flops / found.flip_flops - 1
        blocks, rams = (
            stated.multiplier_blocks - found.multipliers,
            stated.block_rams - found.block_rams,
        )
        errors.append((abs(luts), abs(flip_flops), abs(blocks), abs(rams)))
        print(
            f"| {name} | {found.luts:,} {luts:+.0%} | {found.flip_flops:,} {flip_flops:+.0%} "
            f"| {found.multipliers} {blocks:+} | {found.block_rams} {rams:+} |",
            flush=True,
        )
    print()
    limits = {"LUTs": TOLERANCE, "flip-flops": TOLERANCE, "multiplier blocks": 0, "block RAMs": 1}
    for (label, limit), column in zip(limits.items(), zip(*errors, strict=True), strict=False):
        print(
            f"{label}: {sum(error <= limit for error in column)} of {len(column)} within {limit}; "
            f"median error {statistics.median(column):.2g}, largest {max(column):.2g}"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
