import subprocess
import sys
import zipfile
from pathlib import Path

import hatchling.build

ROOT = Path(__file__).resolve().parents[1]


def test_the_wheel_holds_the_whole_package_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / hatchling.build.build_wheel(str(tmp_path))) as wheel:
        names = wheel.namelist()
        scripts = wheel.read(next(name for name in names if name.endswith("entry_points.txt")))
    files = (path for path in (ROOT / "hwgen").rglob("*") if path.is_file())
    wanted = {path.relative_to(ROOT).as_posix() for path in files if path.suffix != ".pyc"}
    assert {name for name in names if ".dist-info/" not in name} == wanted
    assert "hwgen/py.typed" in wanted
    assert b"hwgen = hwgen.cli:main" in scripts


def test_importing_loads_nothing_slow():
    code = "import hwgen, sys; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
