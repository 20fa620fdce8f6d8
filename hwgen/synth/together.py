"""Several modules in one device."""

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path

from hwgen.synth import tools


def side_by_side(sources: Mapping[str, str], top: str) -> str:
    """The Verilog of these modules, under a top that shares `clk` and brings out all else."""
    verilog = "\n".join(sources.values())
    with tempfile.TemporaryDirectory(prefix="hwgen-synth-") as scratch:
        commands = [f"read_verilog -lib {tools.SOURCE}", "write_json ports.json"]
        tools.yosys(verilog, top, commands, Path(scratch))
        modules = json.loads((Path(scratch) / "ports.json").read_bytes())["modules"]
    ports, instances = ["input clk"], []
    for module in sources:
        if module not in modules:
            raise tools.failure("yosys", top, f"the Verilog has no module {module}.")
        links = [".clk(clk)"]
        for name, port in modules[module]["ports"].items():
            if name != "clk":
                ports.append(f"{port['direction']} [{len(port['bits']) - 1}:0] {module}__{name}")
                links.append(f".{name}({module}__{name})")
        instances.append(f"  {module} {module}_core ({', '.join(links)});\n")
    return f"{verilog}\nmodule {top} ({', '.join(ports)});\n{''.join(instances)}endmodule\n"
