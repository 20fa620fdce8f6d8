"""Compiling Verilog with either simulator, and running the result with or without cocotb."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from cocotb_tools import config

from hwgen.errors import CheckError
from hwgen.verify import tools


@dataclass(frozen=True)
class Program:
    """A compiled design."""

    top: str
    command: tuple[str, ...]
    #: The same, with cocotb loaded.
    cocotb_command: tuple[str, ...]
    environment: Mapping[str, str]

    def run(self, folder: Path, arguments: Sequence[str]) -> None:
        status, log = tools.execute([*self.command, *arguments], folder)
        if status:
            raise CheckError(f"the simulation stopped with status {status}:\n{tools.excerpt(log)}")

    def run_cocotb(
        self,
        folder: Path,
        module: str,
        arguments: Sequence[str],
        environment: Mapping[str, str],
        search: Sequence[Path] = (),
    ) -> list[str]:
        """Run the cocotb tests of a module, which may lie in `search`. Returns their names."""
        results = folder / "results.xml"
        results.unlink(missing_ok=True)
        environment = {
            "GPI_USERS": f"{tools.libpython()};{config.pygpi_entry_point()}",
            "PYGPI_PYTHON_BIN": sys.executable,
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, [*map(str, search), *sys.path])),
            "COCOTB_TOPLEVEL": self.top,
            "COCOTB_TEST_MODULES": module,
            "COCOTB_RESULTS_FILE": str(results),
            "TOPLEVEL_LANG": "verilog",
            # By default pytest rewrites every module that is imported, which takes seconds.
            "COCOTB_REWRITE_ASSERTION_FILES": f"{module}.py" if search else "",
            **self.environment,
            **environment,
        }
        status, log = tools.execute([*self.cocotb_command, *arguments], folder, environment)
        (folder / "cocotb.log").write_text(log, encoding="utf-8")
        tests = list(ElementTree.parse(results).iter("testcase")) if results.exists() else []
        tests = [test for test in tests if test.find("skipped") is None]
        failures = [
            f"{test.get('name')}: {problem.get('message') or problem.get('error_msg')}"
            for test in tests
            for problem in test
            if problem.tag in ("failure", "error")
        ]
        if status or failures or not tests:
            cause = "\n".join(failures) or tools.excerpt(log, 24)
            error = CheckError(f"the cocotb run of {module} failed:\n{cause}")
            error.add_note(log)
            raise error
        return [str(test.get("name")) for test in tests]


def with_verilator(executable: Path, top: str, seed: int) -> Program:
    """Registers with no initial value start at random, which stands in for X."""
    command = (str(executable), "+verilator+rand+reset+2", f"+verilator+seed+{seed % 2**30 + 1}")
    return Program(top, command, command, {"COCOTB_TRUST_INERTIAL_WRITES": "1"})


def with_icarus(sources: Sequence[Path], top: str, folder: Path, options: Sequence[str]) -> Program:
    """Relative sources start at `folder`, which also gets the result."""
    iverilog, vvp = tools.icarus()
    (folder / "timescale.f").write_text("+timescale+1ns/1ps\n")
    status, log = iverilog(
        "-f", "timescale.f", "-s", top, "-o", "sim.vvp", *options, *sources, folder=folder
    )
    if status:
        raise CheckError(f"Icarus cannot compile the Verilog:\n{tools.excerpt(log)}")
    compiled, plugin = str(folder / "sim.vvp"), str(config.lib_entry("vpi", "icarus"))
    return Program(top, (*vvp.command, "-n", compiled), (*vvp.command, "-m", plugin, compiled), {})
