"""The area of one design: as its plan forecasts it, and as Yosys counts it."""

from dataclasses import asdict

from hwgen.design.design import Design
from hwgen.study.sweep.table import SYNTHESIZED
from hwgen.synth import synthesize

#: What a multiplier block or a block RAM counts for in cells, as a multiplier does for goals.
_BLOCK_CELLS = 200


def estimated(design: Design) -> dict[str, float | None]:
    estimates = [core.estimate for core in design.in_signal_order]
    costs = [
        each.luts + each.flip_flops + _BLOCK_CELLS * (each.multiplier_blocks + each.block_rams)
        for each in estimates
    ]
    return {**asdict(estimates[0]), "cost": costs[0], "total_cost": sum(costs)}


def synthesized(design: Design) -> dict[str, float | None]:
    core = design.in_signal_order[0]
    result = synthesize(core.verilog(), core.module, core.interface.rate.target, place=False)
    counts = result.luts, result.flip_flops, result.multipliers, result.block_rams
    return dict(zip(SYNTHESIZED, counts, strict=True))
