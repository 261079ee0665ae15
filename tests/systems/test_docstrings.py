"""Runs the examples in the docstrings of the systems' public names."""

import doctest
import sys

import control as ct
import numpy as np
import pytest

import fotf_ext as fo
from fotf_ext import control

HOMES = ("fotf_ext.systems", "fotf_ext.identification.fractional")
NAMES = [name for name in fo.__all__ if getattr(fo, name).__module__.startswith(HOMES)]
MODULES = {getattr(fo, name).__module__ for name in NAMES} | {"fotf_ext.systems.continuous"}


@pytest.mark.parametrize("module", sorted(MODULES | {control.__name__}))
def test_examples_run(module):
    runner, scope = doctest.DocTestRunner(), {"np": np, "ct": ct, "fo": fo}
    for test in doctest.DocTestFinder().find(sys.modules[module], globs=scope):
        if test.name == module or module != control.__name__:  # the rest is python-control's
            runner.run(test)
    assert runner.tries
    assert not runner.failures


@pytest.mark.parametrize("name", NAMES)
def test_every_name_has_an_example(name):
    assert ">>>" in getattr(fo, name).__doc__
