import shutil

import pytest

import hwgen

SMALL = {"name": "tiny", "bank": {"kind": "cosine", "bands": 4, "prototype": "sine"}}


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    return hwgen.build(SMALL).save(tmp_path_factory.mktemp("tiny"))


@pytest.fixture
def folder(built, tmp_path):
    """A small design that the test may change."""
    return shutil.copytree(built, tmp_path / "tiny")
