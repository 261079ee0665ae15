"""National Instruments TDMS files, read by npTDMS."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from fotf_ext.data.table import (
    Column,
    Rows,
    Table,
    array_values,
    damage_reported,
    require_few_columns,
)
from fotf_ext.data.values import require_within_limit, shown
from fotf_ext.data.vocabulary import seconds_per, stated_sample_time


def tdms_table(stream: IO[bytes]) -> Table:
    """The channels of a TDMS file. Only those that are chosen get read."""
    from nptdms import TdmsFile

    notes: list[str] = []
    with damage_reported("TDMS file"), _complaints_in(notes):
        file = TdmsFile.open(stream)
        groups = [group for group in file.groups() if group.channels()]
        channels = [(group, channel) for group in groups for channel in group.channels()]
        columns = [_column(file, *pair, qualified=len(groups) > 1) for pair in channels]
    require_few_columns(len(columns))
    if not columns:
        raise ValueError("it holds no channel: copy or record it again")

    def read(positions: Sequence[int]) -> Rows:
        values = []
        for i in positions:
            require_within_limit(columns[i].length or 0, shown(columns[i].name))
            with damage_reported("TDMS file"), _complaints_in(notes):
                samples = channels[i][1][:]
            values.append(array_values(samples, shown(columns[i].name)))
        if notes and max(map(len, values)) < 2 * min(map(len, values)):
            values = [signal[: min(map(len, values))] for signal in values]
        return Rows(values, notes=notes[:1])

    return Table(columns, read, placeholder_dt=1.0)


def _column(file: Any, group: Any, channel: Any, qualified: bool) -> Column:
    name, scope = channel.name.strip(), group.name.strip()
    path = f"{scope}/{name}"
    properties = channel.properties
    settings = [
        (key, float(value), "")
        for holder in (file, group, channel)
        for key, value in holder.properties.items()
        if isinstance(value, int | float)
    ]
    dt = stated_sample_time(settings)
    if (step := properties.get("wf_increment", 0)) > 0 and not (step == 1 and dt):
        seconds = seconds_per(str(properties.get("wf_xunit_string") or "s"))
        dt = float(step) * seconds if seconds else None
    clock = channel.dtype.kind == "M"
    unit = "s" if clock else str(properties.get("unit_string", ""))
    aliases = (name, path, f"{scope}.{name}", channel.path)
    return Column(path if qualified else name, unit, aliases, (scope,), len(channel), dt, clock)


@contextmanager
def _complaints_in(notes: list[str]) -> Iterator[None]:
    """npTDMS prints what it finds wrong with a file; make that a note like any other."""

    def divert(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            notes.append(f"it is cut short or damaged, so part was read ({record.getMessage()})")
        return False

    loggers = [logging.getLogger(f"nptdms.{name}") for name in ("reader", "tdms_segment")]
    for logger in loggers:
        logger.addFilter(divert)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(divert)
