"""Runs the manual's examples, and checks its links.

The Python blocks of each page run in order. `<!-- not run -->` above a block leaves it out.
"""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from fotf_ext.cli.main import main

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
README, DOCS = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))
PAGES = [page for page in [README, *DOCS] if BLOCK.search(page.read_text("utf-8"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in BLOCK.findall(page.read_text(encoding="utf-8")):
        exec(compile(block, page.name, "exec"), names)
    plt.close("all")
    assert len(names) > 1, "the page's examples define nothing"


def test_the_readmes_commands_do_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    record, *commands = re.findall(r"^fotf-ext (.*)", README.read_text("utf-8"), re.MULTILINE)
    printed = []
    for line in record, record.replace("heater", "hot").replace("0.7/", "0.4/"), *commands:
        assert main(shlex.split(line)) == 0, line
        printed.append(" ".join(capsys.readouterr().out.split()))
        assert not line.startswith("tune") or printed[-1].startswith("Verdict: stable"), line
    flat, pi, _, compared, both = printed[-5:]
    overshoots = re.search(r"Overshoot (\S+) %, (\S+) %, (\S+) %", flat).groups()
    assert np.ptp(np.array(overshoots, dtype=float)) < 5
    assert re.search(r"sample time 0.1 s .* Kc = [\d.]+, Ti = [\d.]+ s", pi)
    assert "better than the present controller in load error" in compared
    assert "Plant 2: stable, gain 0." in both
    for name in "heater-design.png", "heater.h", "heater.c", "report.html":
        assert Path(name).stat().st_size


@pytest.mark.parametrize("page", [README, *DOCS], ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!http)([\w./-]+)[#)]", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_and_the_index_list_every_page():
    pages = {page.stem for page in DOCS} - {"index"}
    assert pages <= set(re.findall(r"^\| \[.*\(docs/(.*)\.md", README.read_text("utf-8"), re.M))
    assert pages <= set((ROOT / "docs" / "index.md").read_text("utf-8").splitlines())
