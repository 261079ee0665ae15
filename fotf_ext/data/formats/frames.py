"""Tables of typed columns: a pandas DataFrame, a Parquet file, and a python-control response."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fotf_ext._support.checks import shown
from fotf_ext.data.formats.extras import library
from fotf_ext.data.formats.vectors import Vector, vector_table
from fotf_ext.data.table import (
    Column,
    Table,
    damage_reported,
    require_few_columns,
    require_small_enough,
)
from fotf_ext.data.text.lines import HEAD_ROWS
from fotf_ext.data.values import as_signal, require_within_limit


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
    vectors = list(map(_vector, series))
    if index.name is None and index.dtype.kind == "f":
        vectors[-1] = replace(vectors[-1], column=Column("index", aliases=("seconds",)))
    return vector_table(vectors, "row")


def _vector(series: Any) -> Vector:
    parts = [str(x) for x in (series.name if isinstance(series.name, tuple) else [series.name])]
    clock = series.dtype.kind in "mM"
    column = Column(" ".join(parts).strip(), "s" * clock, tuple(parts), clock=clock)
    typed, utc = series.dtype.kind in "biufcmM", getattr(series.dtype, "tz", None) is not None
    head = None if clock else _array(series.iloc[:HEAD_ROWS])
    return Vector(column, partial(_array, series), head, typed, utc)


def _array(series: Any) -> np.ndarray:
    if getattr(series.dtype, "tz", None) is not None:
        series = series.dt.tz_convert(None)
    if series.dtype.kind in "biuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    if series.dtype.kind in "cmM":
        return series.to_numpy()
    return series.astype(object).where(series.notna(), None).to_numpy()


def parquet_table(file: Path, decimal: str | None) -> Table:
    """The columns of a Parquet file. Only those that are chosen get unpacked."""
    parquet = library("pyarrow.parquet", "a Parquet file")
    with damage_reported("Parquet file"):
        metadata = parquet.read_metadata(file)
    require_within_limit(metadata.num_rows, "the log")
    require_few_columns(metadata.num_columns)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    require_small_enough(sum(group.total_byte_size for group in groups))

    def frame(names: list[str] | None) -> Any:
        """The named columns, or the first rows of all."""
        # As a dictionary, a long text that every row repeats is held only once.
        texts = [x.path for x in metadata.schema if x.physical_type == "BYTE_ARRAY"]
        with (
            damage_reported("Parquet file"),
            parquet.ParquetFile(file, read_dictionary=texts) as source,
        ):
            first = None if names else next(source.iter_batches(HEAD_ROWS), None)
            rows = source.read(names) if first is None else first
            return rows.to_pandas(ignore_metadata=True)

    vectors = []
    for name, head in frame(None).items():
        load = partial(lambda name: _array(frame([name]).iloc[:, 0]), name)
        vectors.append(replace(_vector(head), load=load))
        if name == "__index_level_0__" and head.dtype.kind == "f":  # as pandas saves its index
            vectors[-1] = replace(vectors[-1], column=Column("index", aliases=("seconds",)))
    return vector_table(vectors, "row", decimal)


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
    loaders = [partial(as_signal, x, shown(name)) for x, name in zip(signals, names, strict=True)]
    return replace(vector_table(list(map(Vector, map(Column, names), loaders))), verbatim=True)
