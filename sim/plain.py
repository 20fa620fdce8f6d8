"""A plain cocotb test of one core, to copy: cocotbext-axi on the streams, the model as the judge.

Run it with `python plain.py`, or through cocotb's own makefiles with `make`.
"""

import itertools
import os
from pathlib import Path

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

import hwgen
from hwgen.kit import simulate


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(idle=[[0], [0, 0, 1]], backpressure=[[0], [1, 1, 0]])
async def subbands_equal_the_model(dut, idle, backpressure):
    core = hwgen.load(os.environ["DESIGN"]).cores["analysis"]
    ends = {"clock": dut.clk, "reset": dut.rst, "byte_lanes": 1}  # one word is one "byte"
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), **ends)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), **ends)
    source.set_pause_generator(itertools.cycle(idle))
    sink.set_pause_generator(itertools.cycle(backpressure))

    dut.rst.value = 1
    Clock(dut.clk, 10, unit="ns").start(start_high=False)
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0

    samples = np.random.default_rng(1).integers(core.input.lowest, core.input.highest, 256)
    await source.send((samples % 2 ** len(dut.s_axis_tdata)).tolist())
    for subbands in core.model(samples):
        frame = await sink.recv()
        assert frame.tdata == (subbands % 2 ** len(dut.m_axis_tdata)).tolist()


if __name__ == "__main__":
    folder = hwgen.build(Path(__file__).with_name("mdct.toml")).save("rtl_out/mdct")
    design = {"DESIGN": str(folder.absolute())}
    passed = simulate([folder / "mdct_analysis.v"], "mdct_analysis", __file__, environment=design)
    print(f"{len(passed)} tests passed")
