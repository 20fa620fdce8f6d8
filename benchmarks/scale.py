"""CPU time and peak memory of `hwgen build` against the number of bands, with a warm cache."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

AUDIO32 = Path(__file__).resolve().parents[1] / "examples" / "audio32.toml"
CASES = {
    "audio32": [],
    **{
        f"{bands}-band sine MDCT": [f"bank.bands={bands}", "bank.overlap=1", "bank.prototype=sine"]
        for bands in (256, 1024, 4096)
    },
    "1024 bands, minimax, overlap 4": ["bank.bands=1024"],
}


def build(settings: list[str]) -> tuple[float, float]:
    """Seconds and MiB of one whole build, with its Verilog and its report."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "hwgen", "build", str(AUDIO32), "-o", f"{folder}/design"]
        command += [f"--set={setting}" for setting in settings]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"the build with {settings} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 2**20


def main() -> None:
    print("| Design | CPU seconds | Times audio32 | Peak MiB |\n|---|---|---|---|")
    base = None
    for title, settings in CASES.items():
        if "bank.prototype=sine" not in settings:
            build(settings)  # designs the prototype, and warms Yosys
        seconds, memory = build(settings)
        base = base or seconds
        print(f"| {title} | {seconds:.1f} | {seconds / base:.1f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main()
