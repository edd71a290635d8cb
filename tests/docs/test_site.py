"""The site builds with no broken link, and has its search and its API reference."""

import json
import subprocess
import sys

import pytest

import fcast
from tests.conftest import ROOT

pytest.importorskip("mkdocs", reason="the docs extra is not installed")


def build(config, site):
    command = [sys.executable, "-m", "mkdocs", "build", "-f", config, "-d", site]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_the_site_builds_and_its_search_finds_the_field_s_terms(tmp_path):
    done = build(ROOT / "mkdocs.yml", tmp_path)
    assert done.returncode == 0, done.stderr
    index = json.loads((tmp_path / "search" / "search_index.json").read_bytes())["docs"]
    text = " ".join(f"{entry['title']} {entry['text']}" for entry in index).lower()
    terms = ("conformal", "prediction interval", "cross-validation", "exogenous", "contango")
    assert [term for term in (*terms, "backwardation") if term not in text] == []
    places = {entry["location"] for entry in index}
    public = [name for name in fcast.__all__ if not name.startswith("_")]
    assert [name for name in public if f"api-reference.html#fcast.{name}" not in places] == []
