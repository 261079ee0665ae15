"""Controllers on both sides of the stability boundary, with what each would really do."""

import numpy as np
import truth


def around(design, rng, reach):
    """Parameters near the design's, with gains within a factor `reach` of the critical ones."""
    limit = design.gain_margin if 1 < design.gain_margin < 300 else 30.0
    factor = limit * reach ** rng.uniform(-1, 1)
    params = {}
    for name, value in design.params.items():
        if name.startswith("k"):
            params[name] = factor * value * 2 ** rng.uniform(-1, 1)
        else:
            params[name] = float(np.clip(value + rng.uniform(-0.2, 0.2), 0.1, 1.8))
    for gain, order, sign in (("ki", "lam", 1), ("kd", "mu", -1)):
        if order in params:  # keep each term's size at the crossover
            params[gain] *= design.crossover ** (sign * (params[order] - design.params[order]))
    return params


def verdicts(plant, estimator, count, rng, reach=5):
    """Pairs of the verdict, and whether the true loop is stable."""
    for _ in range(count):
        design = estimator.evaluate(around(estimator.design_, rng, reach))
        yield design.stability, truth.is_stable(plant, design.controller)


def in_words(counts):
    """From a Counter of such pairs."""
    total, unstable = counts.total(), sum(n for (_, stable), n in counts.items() if not stable)
    undetermined = counts["undetermined", True] + counts["undetermined", False]
    return (
        f"{total} controllers, {unstable} of them unstable; "
        f"{counts['stable', False]} falsely stable, "
        f"{100 * counts['unstable', True] / total:.1f} % falsely unstable, "
        f"{100 * undetermined / total:.1f} % undetermined"
    )
