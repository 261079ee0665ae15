"""Tables that are already in memory: a pandas DataFrame, and a python-control response."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fotf_ext.data.formats.cells import Cell, Kind, NumberReader, kind_of
from fotf_ext.data.formats.clocks import ClockReader
from fotf_ext.data.formats.layout import HEAD_ROWS
from fotf_ext.data.table import Column, Rows, Table, array_values, require_few_columns
from fotf_ext.data.values import as_signal, require_within_limit, shown


def dataframe_table(frame: Any) -> Table:
    """A DataFrame's columns, followed by its index if that can be a time."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"frame must be a pandas DataFrame, not {type(frame).__name__}")
    require_within_limit(len(frame), "the DataFrame")
    require_few_columns(frame.shape[1])
    series = [frame.iloc[:, i] for i in range(frame.shape[1])]
    index = frame.index
    if index.nlevels == 1 and (index.name is not None or index.dtype.kind in "fmM"):
        series.append(pd.Series(index, name="index" if index.name is None else index.name))
    if not series:
        raise ValueError("the DataFrame has no columns")
    readers = [_reader(one) for one in series]
    columns = [_column(one, reader) for one, reader in zip(series, readers, strict=True)]
    if index.name is None and index.dtype.kind == "f":
        columns[-1] = Column("index", aliases=("seconds",))

    def read(positions: Sequence[int]) -> Rows:
        rows = Rows([], "row {}".format)
        for i in positions:
            if (reader := readers[i]) is None:
                rows.values.append(array_values(_typed(series[i]), shown(columns[i].name)))
                continue
            cells = _cells(series[i])
            rows.values.append(np.array(list(map(reader, cells)), dtype=float))
            for row in np.flatnonzero(np.isinf(rows.values[-1]))[:HEAD_ROWS].tolist():
                rows.unreadable[i, row] = reader.why_not(cells[row])
        return rows

    return Table(columns, read)


def _reader(series: Any) -> NumberReader | ClockReader | None:
    """What reads a column of text or objects, or None for a typed column."""
    if series.dtype.kind in "biufcmM":
        return None
    sample = _cells(series.iloc[:HEAD_ROWS])
    clocks = sum(kind_of(cell) is Kind.CLOCK for cell in sample)
    return ClockReader(sample) if 2 * clocks > len(sample) else NumberReader(sample, set())


def _column(series: Any, reader: NumberReader | ClockReader | None) -> Column:
    parts = [str(x) for x in (series.name if isinstance(series.name, tuple) else [series.name])]
    clock = series.dtype.kind in "mM" or isinstance(reader, ClockReader)
    unit = reader.unit if reader else "s" * clock
    return Column(" ".join(parts).strip(), unit, tuple(parts), clock=clock)


def _cells(series: Any) -> list[Cell]:
    return [
        math.nan if missing else float(x) if isinstance(x, int | float) else str(x)
        for x, missing in zip(series.tolist(), series.isna().tolist(), strict=True)
    ]


def _typed(series: Any) -> np.ndarray:
    if getattr(series.dtype, "tz", None) is not None:
        series = series.dt.tz_convert(None)
    if series.dtype.kind in "biuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    return series.to_numpy()


def response_table(response: Any) -> Table:
    """A simulation's inputs, then its outputs, then its time."""
    from control import TimeResponseData

    if not isinstance(response, TimeResponseData):
        raise ValueError(
            f"response must be a control.TimeResponseData, not {type(response).__name__}"
        )
    if response.ntraces > 1:
        raise ValueError(
            f"the response holds {response.ntraces} traces: simulate one, for instance with "
            "control.step_response(sys, input=0)"
        )
    if response.u is None or not response.ninputs:
        raise ValueError(
            "the response holds no input: simulate with control.forced_response or step_response"
        )
    count = len(response.t)
    signals = [*response.u.reshape(-1, count), *response.y.reshape(-1, count), response.t]
    names = [
        *(response.input_labels or [f"u[{i}]" for i in range(response.ninputs)]),
        *(response.output_labels or [f"y[{i}]" for i in range(response.noutputs)]),
        "time",
    ]

    def read(positions: Sequence[int]) -> Rows:
        return Rows([as_signal(signals[i], shown(names[i])) for i in positions])

    return Table([Column(name) for name in names], read)
