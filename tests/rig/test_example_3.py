import example_3
import numpy as np
import pytest

from fotf_ext import rig
from fotf_ext.rig.response import step_figures


@pytest.mark.parametrize("denoise", example_3.DENOISING.values(), ids=example_3.DENOISING)
def test_overshoot_on_the_motor_hardly_depends_on_its_gain(denoise):
    design = example_3.tune(denoise, seed=0)
    assert design.stability == "stable"
    assert design.phase_margin == pytest.approx(70, abs=1)
    assert design.crossover == pytest.approx(3, rel=0.05)

    measured = example_3.overshoots(design)
    assert np.ptp(measured) < 2
    assert measured == pytest.approx([design.overshoot(g) for g in example_3.GAINS], abs=0.3)

    loop = example_3.motor_loop(random_state=1)
    runs = [loop.closed_loop(design.controller, rig.Step(0.5, 6), gain=g) for g in (0.5, 1, 1.5)]
    assert np.ptp([step_figures(run).overshoot for run in runs]) < 2
