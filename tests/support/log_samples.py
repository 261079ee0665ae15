"""One small record, and ways to write it into a text file and to check what was read."""

import numpy as np

COUNT = 60
DT = 0.02
T = np.round(DT * np.arange(COUNT), 6)
U = np.where(np.arange(COUNT) < 10, 0.0, 2.5)
Y = np.round(1.25 - 3 * (1 - np.exp(-np.maximum(T - 0.2, 0) / 0.3)), 4)


def rows(template, t=T, u=U, y=Y):
    """One line for each sample. The template has k, t, ms, u and y."""
    return [
        template.format(k=k, t=t[k], ms=round(1000 * t[k]), u=u[k], y=y[k]) for k in range(len(t))
    ]


def commas(lines):
    return [line.replace(".", ",") for line in lines]


def write(folder, lines, encoding="utf-8", end="\n", name="log.csv"):
    """Save lines, or text exactly as it is."""
    text = lines if isinstance(lines, str) else end.join(lines) + end
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def assert_is_the_record(data, part=slice(None), dt=DT):
    np.testing.assert_allclose(data.dt, dt, rtol=1e-9)
    np.testing.assert_array_equal(data.u, U[part])
    np.testing.assert_array_equal(data.y, Y[part])
