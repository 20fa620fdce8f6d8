import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from hwgen.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of outside filters and recordings, which is not part of the repository."""
    if not SHARED.is_dir():
        pytest.skip("the outside data in ../shared is absent")
    return SHARED / "data"


@pytest.fixture
def command_line(tmp_path, monkeypatch):
    """Run `hwgen` in this process, in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture(scope="session")
def icarus():
    """Skips the test where Icarus Verilog is not installed."""
    if not (shutil.which("iverilog") and shutil.which("vvp")):
        pytest.skip("Icarus Verilog is not installed")
