from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_the_committed_design_is_current(command_line):
    spec, folder = ROOT / "examples" / "mdct8.toml", ROOT / "rtl_out" / "mdct8"
    result = command_line("build", spec, "-o", folder, "--check")
    assert result.exit_code == 0, f"{result.output}\nRun `make rtl`."
