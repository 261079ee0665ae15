"""The time that `read_experiment` takes on long logs, as a multiple of `pandas.read_csv`'s.

Usage: python tests/benchmarks/reading.py [rows]
"""

import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fotf_ext.data import read_experiment
from fotf_ext.data.values import MAX_SAMPLES


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def layouts(frame):
    """The text of the same record in several layouts, each with its separator."""
    plain = frame.to_csv(index=False)
    yield "plain", plain, ","
    yield "decimal commas", plain.replace(",", ";").replace(".", ","), ";"
    yield "quoted", '"' + plain.replace(",", '","').replace("\n", '"\n"')[:-1], ","
    gaps = frame.assign(y=frame.y.mask(frame.index % 500 == 250))
    yield "a missing cell in 500", gaps.to_csv(index=False), ","
    stamps = np.datetime64("2024-03-01T23:50") + frame.index.to_numpy().astype("m8[ms]")
    yield "clock stamps", frame.assign(time=stamps.astype(str)).to_csv(index=False), ","


def refusal(path):
    try:
        read_experiment(path)
    except ValueError as error:
        return str(error)
    raise AssertionError("an overlong log was read")


def main(rows=2_000_000):
    rng = np.random.default_rng(0)
    u, y = rng.normal(size=(2, rows)).round(4)
    frame = pd.DataFrame({"time": np.arange(rows) / 1000, "u": u, "y": y})
    with tempfile.TemporaryDirectory() as folder:
        path, times = Path(folder) / "log.csv", {}
        for name, text, separator in layouts(frame):
            path.write_text(text)
            data, times[name] = timed(partial(read_experiment, path))
            assert np.array_equal(data.u, u)
            _, baseline = timed(partial(pd.read_csv, path, sep=separator))
            print(f"{name}: {times[name] / baseline:.1f} times pandas ({times[name]:.1f} s)")
            if name == "plain":
                tracemalloc.start()
                read_experiment(path)
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
                print(f"  peak memory: {peak / (24 * rows):.1f} times the three columns")
        path.write_text("t,u,y\n" + "1,2,3\n" * (MAX_SAMPLES + 2000))
        message, seconds = timed(partial(refusal, path))
        print(f"{message}: {seconds / times['plain']:.2f} times the plain read ({seconds:.1f} s)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
