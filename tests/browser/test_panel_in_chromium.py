"""The panel under Voilà, driven in Chromium as a user would drive it.

Run `pytest tests/browser` with the extra `browser`, and with Chromium on the PATH. The screenshots
stay in pytest's temporary folder, or go to the folder that FOTF_EXT_SCREENSHOTS names.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from oven_log import write_oven_log
from playwright.sync_api import expect, sync_playwright

import fotf_ext as fo

# The button starts a search that is slow enough to show the library's own progress bar.
NOTEBOOK = """
import time

import ipywidgets
import fotf_ext as fo

def search(button):
    slow_until = time.monotonic() + 10

    def pi(kp, ki):
        time.sleep(0.1 * (time.monotonic() < slow_until))
        return kp + ki / fo.fotf("s")

    with output:
        bounds = {"kp": (0, 5), "ki": (0, 1)}
        fo.IsoIDFRIT(pi, 80, 0.1, bounds=bounds, random_state=0).fit("1/(10s + 1)")
        print("The search has ended")

button, output = ipywidgets.Button(description="Slow search"), ipywidgets.Output()
button.on_click(search)
display(fo.tuning_panel().add_class("panel"), button, output)
"""
PATIENCE = 120  # seconds; a busy machine is slow to start a kernel


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("panel")
    write_oven_log(folder / "oven.csv")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(NOTEBOOK)])
    notebook.metadata.kernelspec = {
        "name": "python3",
        "language": "python",
        "display_name": "Python",
    }
    nbformat.write(notebook, folder / "panel.ipynb")
    return folder


@pytest.fixture(scope="module")
def address(folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "voila", "panel.ipynb", "--no-browser", f"--port={port}"]
    log = folder / "voila.log"
    with log.open("w") as stream:
        server = subprocess.Popen(
            [*command, "--Voila.ip=127.0.0.1"], cwd=folder, stdout=stream, stderr=stream
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while not (found := re.search(r"running at:\s+(http://127.0.0.1:\d+/)", log.read_text())):
            assert server.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield found[1]
    finally:
        server.terminate()
        server.wait(30)


@pytest.fixture(scope="module")
def page(address):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "install Chromium, and put it on the PATH"
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1360, "height": 1250})
        page.set_default_timeout(1000 * PATIENCE)
        # The page must need nothing but its own server.
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        page.goto(address)
        yield page
        browser.close()


@pytest.fixture
def photograph(folder):
    pictures = Path(os.environ.get("FOTF_EXT_SCREENSHOTS", folder))
    return lambda part, name: part.screenshot(path=pictures / f"{name}.png")


def type_in(page, label, text):
    field = page.get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")


def drag(page, label, share):
    """Take a slider's handle to this share of its track."""
    slider = page.locator(".widget-slider", has_text=label)
    track = slider.locator(".noUi-base").bounding_box()
    slider.locator(".noUi-handle").hover()
    page.mouse.down()
    page.mouse.move(track["x"] + share * track["width"], track["y"], steps=3)
    page.mouse.up()


def test_from_a_log_to_a_saved_design(page, folder, photograph):
    panel, loop = page.locator(".panel"), page.locator("img.fotf-loop")
    verdict = page.locator("b", has_text="Verdict:")
    call = page.locator("pre", has_text="import fotf_ext")
    expect(panel).to_contain_text("Give the path of a log")
    expect(page.get_by_label("Plant's kind")).to_have_value("from the record")

    type_in(page, "Log file", "oven.csv")
    expect(panel).to_contain_text("cannot tell which column")
    type_in(page, "Input", "Heater (%)")
    type_in(page, "Output", "Oven (degC)")
    expect(panel).to_contain_text(re.compile("Fitting a model…|Tuning…"))
    expect(panel.locator(".progress-bar").first).to_be_visible()
    photograph(page, "working")
    expect(verdict).to_have_text("Verdict: stable.")
    expect(page.locator("img.fotf-record")).to_be_visible()
    expect(panel.locator(".progress-bar")).to_be_hidden()
    first = loop.screenshot()

    drag(page, "Speed", 1)
    expect(call).to_contain_text("crossover=")
    drag(page, "Robustness", 0)
    expect(call).to_contain_text("phase_margin=35")
    expect(panel).to_contain_text("The specification was missed")
    assert loop.screenshot() != first
    drag(page, "Plant's gain", 1)
    expect(verdict).to_have_text("Verdict: unstable at 3 times the plant's gain.")
    photograph(panel, "too-fast")

    drag(page, "Plant's gain", (1.6 - 0.2) / 2.8)
    expect(verdict).to_have_text("Verdict: stable.")
    drag(page, "Robustness", 0.5)
    expect(call).to_contain_text("phase_margin=60")
    drag(page, "Speed", 0.5)
    expect(panel).not_to_contain_text("The specification was missed")
    expect(verdict).to_have_text("Verdict: stable.")

    page.get_by_role("button", name="Save design").click()
    expect(panel).to_contain_text("Wrote controller.json")
    photograph(panel, "saved")
    names = {}
    exec(call.inner_text().replace("'oven.csv'", repr(str(folder / "oven.csv"))), names)
    saved = fo.load_design(folder / "controller.json")
    assert saved.params == pytest.approx(names["design"].params, rel=1e-3)

    drag(page, "Plant's gain", (1 - 0.2) / 2.8)
    drag(page, "Speed", 0.65)
    drag(page, "Robustness", 0.6)
    page.get_by_label("Focus").select_option(label="least error after a load")
    type_in(page, "Kc", "2")
    type_in(page, "Ti (s)", "300")
    expect(call).to_contain_text(re.compile(r"OptimalTuner.*fo.pid\(2.0, 300.0", re.DOTALL))
    expect(verdict).to_have_text("Verdict: stable.")
    photograph(panel, "panel")  # docs/images/panel.png is this one, in fewer colours


def test_a_slow_search_shows_a_progress_bar_and_removes_it(page, photograph):
    page.get_by_role("button", name="Slow search").click()
    bar = page.locator(".widget-hbox", has_text=re.compile("Searching|Polishing")).last
    expect(bar.locator(".progress-bar")).to_be_visible()
    photograph(page, "search")
    expect(page.get_by_text("The search has ended")).to_be_visible()
    expect(bar).to_be_hidden()
