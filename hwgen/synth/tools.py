"""Run the WebAssembly builds of Yosys and nextpnr.

They see only part of the file system, so each runs in a work folder, on plain relative names.
"""

import functools
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

from filelock import FileLock

from hwgen import progress
from hwgen.cache import cache_folder, writable_user_cache
from hwgen.errors import CheckError, InputError, ToolError, install_advice

INSTALL = install_advice("synth")
SOURCE = "design.v"


def package_folder(tool: str) -> Path:
    """Where a tool is installed."""
    found = importlib.util.find_spec("yowasp_" + tool.replace("-", "_"))
    if found is None or found.origin is None:
        raise ToolError(f"{tool} is not installed.\n{INSTALL}")
    return Path(found.origin).parent


def _command(tool: str) -> list[str]:
    package = package_folder(tool).name
    entry = package.replace("yowasp_", "run_")
    return [
        sys.executable,
        "-P",
        "-c",
        f"import sys, {package} as p; sys.exit(p.{entry}(sys.argv[1:]))",
    ]


@functools.cache
def version(tool: str) -> str:
    """Such as "yosys 0.71". The first call on a machine compiles the tool, under a lock."""
    command, lines = [*_command(tool), "--version"], []
    with (
        writable_user_cache(),
        FileLock(cache_folder("synth") / f"{tool}.lock"),
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
        ) as process,
    ):
        for line in process.stdout or ():
            lines.append(line)
            if line.startswith("Preparing to run"):
                progress.say(f"Compiling {tool} for this machine, once. It can take two minutes.")
    number = re.search(r"\d+(\.\d+)+", lines[-1]) if lines else None
    if process.returncode or number is None:
        raise ToolError(
            f"{tool} does not start: {''.join(lines[-1:]).strip()}\nInstall it again.\n"
            f"{INSTALL} --force-reinstall"
        )
    return f"{tool} {number[0]}"


def run(tool: str, arguments: list[str], folder: Path) -> tuple[bool, str]:
    """Whether the tool succeeded, and its log, which also stays in the folder as TOOL.log."""
    version(tool)
    log = folder / f"{tool}.log"
    with writable_user_cache(), log.open("wb") as file:
        status = subprocess.run(
            [*_command(tool), *arguments],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=subprocess.STDOUT,
            check=False,
        ).returncode
    return status == 0, log.read_text(encoding="utf-8", errors="replace")


def failure(tool: str, module: str, log: str) -> CheckError:
    lines = log.strip().splitlines()
    cause = [line for line in lines if "ERROR" in line][:3] or lines[-3:]
    return CheckError("\n".join([f"{tool} failed on {module}:", *cause]))


def yosys(verilog: str, module: str, commands: list[str], folder: Path) -> None:
    """Run commands on the Verilog, which they must first read from `SOURCE`."""
    if not re.fullmatch(r"[A-Za-z_]\w*", module, re.ASCII):
        raise InputError(f"{module!r} is not a plain Verilog name, so it cannot be the top module.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / SOURCE).write_text(verilog, encoding="utf-8")
    (folder / "script.ys").write_text("\n".join(commands) + "\n", encoding="utf-8")
    # Once ABC has run, YoWASP's standard output is lost, so only Yosys's own log has the rest.
    done, log = run("yosys", ["-q", "-l", "script.log", "-s", "script.ys"], folder)
    if (folder / "script.log").exists():
        log = (folder / "script.log").replace(folder / "yosys.log").read_text("utf-8", "replace")
    if not done:
        raise failure("yosys", module, log)
