"""The procedure of the paper's Example 3, on the simulated motor-generator set."""

import fotf_ext as fo
from fotf_ext import rig

GAINS = (0.5, 0.75, 1, 1.25, 1.5)
DENOISING = {"default": "auto", "total variation": fo.TotalVariation(2)}


def motor_loop(**sensor):
    return rig.TimedLoop(rig.MotorGenerator(**sensor), 0.01, u0=2)


def tune(denoise, seed):
    data = motor_loop(random_state=seed).open_loop(rig.Step(1, 6))
    return (
        fo.IsoIDFRIT(
            "fopi",
            phase_margin=70,
            crossover=3,
            approximation=fo.Oustaloup(7, (1e-5, 1e4)),
            denoise=denoise,
            random_state=0,
        )
        .fit(data)
        .design_
    )


def overshoots(design):
    """In per cent at each gain, on the rig with an ideal sensor so that no peak is noise."""
    loop = motor_loop(noise=0, resolution=0)
    runs = [loop.closed_loop(design.controller, rig.Step(0.5, 6), gain=gain) for gain in GAINS]
    return [100 * (run.y.max() - run.r[-1]) / 0.5 for run in runs]
