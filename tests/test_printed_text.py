"""All printed text must survive cp1252, the encoding of redirected output on Windows."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import fotf_ext as fo

PACKAGE = Path(fo.__file__).parent
SESSION = """
import contextlib, io, shlex
import fotf_ext as fo
from fotf_ext.cli.main import main

COMMANDS = "demo identify tune record run export sketch"
RIG = "--simulate motor --seed 0 --duration 6"
for expected, line in [
    *((0, f"{name} --help") for name in ["", *COMMANDS.split()]),
    (0, f"record log.csv {RIG} --dt 0.02 --u0 2 --step 1"),
    (0, "tune log.csv --structure fopi --phase-margin 70 --crossover 3 --save a.json --no-figure"),
    (0, "tune log.csv --structure pi --focus load --present 1 0.5 0 --no-figure"),
    (0, f"run a.json {RIG} --step 2.5"),
    (1, "export a.json --controller-dt 2"),
    (0, "export a.json --target st"),
    (0, "sketch"),
]:
    # The command would replace a character that its stream lacks, so here it gets a plain one.
    with contextlib.redirect_stdout(text := io.StringIO()), contextlib.redirect_stderr(text):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
    print(text.getvalue())
    assert status == expected, line

data, design = fo.read_experiment("log.csv"), fo.load_design("a.json")
for value in data, design, fo.identify(data), design.fotf, design.controller:
    print(value, repr(value))
print(fo.RealTimeController(design))
assert main(["tune", "\\u6e29\\u5ea6.csv"]) == 1  # the user's own text may hold any character
"""


def printable_strings(path):
    """Every string but the docstrings, and the tables of characters that are read or replaced."""
    tree = ast.parse(path.read_text("utf-8"))
    has_tables = path.name in ("parsing.py", "main.py") or path.is_relative_to(PACKAGE / "data")
    messages = (node for node in ast.walk(tree) if isinstance(node, ast.Raise | ast.JoinedStr))
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for part in messages if has_tables else [tree]:
        for node in set(ast.walk(part)) - docstrings:
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node


def test_every_string_that_can_be_printed_is_in_cp1252():
    faults = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        for node in printable_strings(path)
        if node.value.encode("cp1252", "ignore").decode("cp1252") != node.value
    ]
    assert faults == []


def test_commands_and_summaries_print_under_cp1252(tmp_path):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(PACKAGE.parent)}
    done = subprocess.run(
        [sys.executable, "-c", SESSION], cwd=tmp_path, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode("cp1252")
    assert b"Overshoot" in done.stdout
