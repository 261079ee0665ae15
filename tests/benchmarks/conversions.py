"""Compares python-control's answers on to_tf() and to_ss() with the exact system's.

Usage: conversions.py [count] [first seed] [1 for implicit systems]
"""

import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from random_systems import converted, delay_of, random_system, wrong_answers


def main(count=300, first=94000, implicit=0):
    tally, seconds = Counter(), Counter()
    for seed in range(first, first + count):
        system, scale = random_system(seed, implicit)
        kind = "with a delay" if delay_of(system) else "without a delay"
        for method in ("to_tf", "to_ss"):
            start = time.process_time()
            model, warned = converted(system, method)
            seconds[method] += time.process_time() - start
            outcome = "refused" if model is None else "warned" if warned else "right"
            if outcome == "right" and (wrong := wrong_answers(system, scale, model)):
                outcome = "raises" if all("raises" in name for name in wrong) else "WRONG"
                print(f"seed {seed}, {method}: {', '.join(wrong)}", flush=True)
            tally[method, kind, outcome] += 1
    for (method, kind, outcome), number in sorted(tally.items()):
        print(f"{method}() {kind}: {number} {outcome}")
    for method, total in seconds.items():
        print(f"{method}() takes {total / count:.2f} s on average")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
