"""The README and the docs, followed as a new user would: each page in a folder of its own."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from hwgen.errors import EXTRAS
from hwgen.kinds import read_spec

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
#: Lines that set up or test the checkout, which would run these tests again or need a network.
SET_UP = re.compile(
    r"^(make|git clone|cd hwgen|pipx?|\S*python3? -m (pip|venv)|\S*/pip"
    r"|(source|\.) \S*activate)\b.*",
    re.MULTILINE,
)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@each_page
@pytest.mark.slow
def test_the_commands_and_snippets_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {"__name__": "snippet"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, f"a block of {page.name}", "exec"), names)
        elif language == "sh":
            shell = ["bash", "-e", "-o", "pipefail", "-c", SET_UP.sub("", code)]
            result = subprocess.run(shell, capture_output=True, text=True, stdin=subprocess.DEVNULL)
            assert result.returncode == 0, f"{code}\n{result.stdout}{result.stderr}"
        elif language == "toml" and "kind" in tomllib.loads(code).get("bank", {}):
            read_spec(tomllib.loads(code))


@each_page
def test_the_make_targets_exist(page):
    for target in re.findall(r"(?m)(?:^|`)make ([a-z]+)\b(?=`|\s*$|\s+#)", page.read_text("utf-8")):
        assert re.search(rf"(?m)^{target}:", (ROOT / "Makefile").read_text()), target


@each_page
def test_the_links_lead_somewhere(page):
    prose = re.sub("`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for name, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_nothing_installs_hwgen_by_its_bare_name():
    """hwgen is on no index, so the name would find nothing, or a stranger's package."""
    bare = re.compile(r"""(pipx?|uv\w*) +(\w+ +)?(install|add)( +-\S+)* +['"]?hwgen\b|hwgen\[\w""")
    assert bare.search("pip install -U 'hwgen'") and not bare.search("pip install '.[synth]'")
    folders = ("hwgen", "sim", "benchmarks", "examples", ".ci")
    files = [*PAGES, *(path for folder in folders for path in (ROOT / folder).rglob("*"))]
    texts = (path for path in files if path.is_file() and path.suffix != ".pyc")
    assert [path for path in texts if bare.search(path.read_text("utf-8", "replace"))] == []


@pytest.mark.parametrize("extra", EXTRAS)
def test_the_advice_on_an_extra_names_its_packages(extra):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["optional-dependencies"][extra]
    assert EXTRAS[extra] == tuple(requirement.partition(">")[0] for requirement in wanted)
