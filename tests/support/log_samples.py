"""Records, and ways to write them into files and to check what was read."""

import gzip
import json
import zipfile
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import h5py
import nptdms
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from scipy.signal import lfilter

from fotf_ext._support.warnings import LogWarning
from fotf_ext.data import read_experiment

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


# A record of any length, in the layouts of historians, PLCs and hobby controllers.

JSON = ["JSON records", "JSON lines", "JSON columns", "JSON rows"]
BERLIN = ZoneInfo("Europe/Berlin")
# For each clock: the names of its columns, and their formats or the seconds in its unit.
CLOCKS = {
    "seconds": (["Time (s)"], 1),
    "milliseconds": (["time_ms"], 1e-3),
    "Unix time": (["timestamp"], None),
    "ISO": (["Timestamp"], ["%Y-%m-%d %H:%M:%S"]),
    "ISO with offset": (["Timestamp"], ["%Y-%m-%dT%H:%M:%S.%f%z"]),
    "day first": (["Timestamp"], ["%d.%m.%Y %H:%M:%S"]),
    "month first": (["Timestamp"], ["%m/%d/%Y %I:%M:%S %p"]),
    "dashes": (["Timestamp"], ["%Y-%m-%d_%H-%M-%S"]),
    "time of day": (["Time"], ["%H:%M:%S"]),
    "dashed time of day": (["Time"], ["%H-%M-%S"]),
    "date and time": (["Date", "Time"], ["%d/%m/%Y", "%H:%M:%S"]),
    "date, time and half": (["Date", "Time", "AMPM"], ["%m/%d/%y", "%I:%M:%S", "%p"]),
}


def step_test(count, seed=0):
    """A valve that moves in steps, and a noisy level that follows it with a gain of 8."""
    rng = np.random.default_rng(seed)
    steps = np.sort(rng.choice(np.arange(5, count - 5, 4), size=count // 40, replace=False))
    u = 30.5 + 10.0 * (np.searchsorted(steps, np.arange(count), side="right") % 2)
    y = 1200 + lfilter([0, 0, 0.8], [1, -0.9], u - 30.5) + rng.normal(0, 0.3, count)
    return u, y.round(2)


VALVE, LEVEL = step_test(200, seed=3)
SECONDS = 10.0 * np.arange(200)
MOVES = np.flatnonzero(np.diff(VALVE, prepend=0))
TAGS = {"input": "Valve", "output": "Level"}


def lines_of(*templates, at=range(200), u=VALVE, y=LEVEL, step=10, start=datetime(2024, 1, 15, 8)):
    """Each template for each sample. They have k, the moment t, s, ms, unix_ms, u and y."""
    return [
        template.format(
            k=k,
            t=start + timedelta(seconds=step * int(k)),
            s=float(step * k),
            ms=1000 * step * k,
            unix_ms=1_705_305_600_000 + 1000 * step * int(k),
            u=u[k],
            y=y[k],
        )
        for k in at
        for template in templates
    ]


def assert_is_the_step_test(data, part=slice(None), dt=10, but=()):
    """The samples `but` were bridged."""
    assert data.dt == dt
    np.testing.assert_array_equal(data.u, VALVE[part])
    np.testing.assert_array_equal(np.delete(data.y, but), np.delete(LEVEL[part], but))
    np.testing.assert_allclose(data.y, LEVEL[part], rtol=0, atol=6)


def read_with_warning(path, message, **arguments):
    with pytest.warns(LogWarning, match=path.name) as caught:
        data = read_experiment(path, **arguments)
    assert data.warnings == tuple(str(warning.message) for warning in caught)
    assert any(message in warning for warning in data.warnings), data.warnings
    assert {warning.filename for warning in caught} == {__file__}
    return data


def stamp_cells(clock, count, dt, start):
    """The names of a clock's columns, and their cells for each sample. `start` is in UTC."""
    names, form = CLOCKS[clock]
    if not isinstance(form, list):
        origin = start.timestamp() if form is None else 0
        return names, [[round((origin + k * dt) / (form or 1), 3)] for k in range(count)]
    moments = ((start + timedelta(seconds=k * dt)).astimezone(BERLIN) for k in range(count))
    return names, [[moment.strftime(part) for part in form] for moment in moments]


def as_text(table, separator=",", mark="."):
    """Rows of cells as lines. Only floats get the decimal mark."""

    def text(cell):
        written = str(cell).replace(".", mark) if isinstance(cell, float) else str(cell)
        needs_quotes = separator in written and separator != " "
        return f'"{written}"' if needs_quotes or (separator == " " and not written) else written

    return "".join(separator.join(map(text, row)) + "\n" for row in table)


def _changes(values):
    return [k == 0 or x != values[k - 1] for k, x in enumerate(values)]


def _wide(names, stamps, u, y, quality):
    header = [*names, "Valve", "Level", "Quality"]
    return [header, *([*t, *rest] for t, *rest in zip(stamps, u, y, quality, strict=True))]


def _on_change(names, stamps, u, y, quality):
    sparse = [x if changed else "" for x, changed in zip(u, _changes(u), strict=True)]
    return _wide(names, stamps, sparse, y, ["Good"] * len(u))


def _tags(names, stamps, u, y, quality):
    rows = [[*names, "Tag", "Value", "Quality"]]
    for t, valve, level, good in zip(stamps, u, y, quality, strict=True):
        rows += [[*t, "Valve", valve, "Good"], [*t, "Level", level, good], [*t, "Flow", 7, "Good"]]
    return rows


def _history(names, stamps, u, y, quality):
    rows = [["entity_id", "state", *names, "quality"]]
    rows += [
        ["Valve", x, *t, "Good"] for t, x, new in zip(stamps, u, _changes(u), strict=True) if new
    ]
    return rows + [["Level", x, *t, good] for t, x, good in zip(stamps, y, quality, strict=True)]


def _own_times(names, stamps, u, y, quality):
    moves = [[*t, x] for t, x, new in zip(stamps, u, _changes(u), strict=True) if new]
    moves += [[""] * len(moves[0])] * (len(u) - len(moves))
    rows = (
        [*move, *t, x, good] for move, t, x, good in zip(moves, stamps, y, quality, strict=True)
    )
    return [[*names, "Valve", *names, "Level", "Quality"], *rows]


TABLES = {
    "wide": _wide,
    "on change": _on_change,
    "tags": _tags,
    "history": _history,
    "own times": _own_times,
}


def records_of(table):
    return [{k: x for k, x in zip(table[0], row, strict=True) if x != ""} for row in table[1:]]


def labelled(table, mark="=", separator=" "):
    """Lines of name=value among other text."""
    lines = ["Booting...", "build 2.1, rev 7"]
    for k, record in enumerate(records_of(table)):
        lines += [
            separator.join(f"{name.replace(' (s)', '_s')}{mark}{x}" for name, x in record.items())
        ]
        lines += ["echo: busy"] * (k % 17 == 3)
    return "\n".join([*lines, ""])


def blocks(table, separator=",", mark="."):
    """A wide table as one block of rows for each signal."""
    clock = table[0].index("Valve")
    parts = []
    for i in (clock, clock + 1):
        rows = [
            [*row[:clock], row[i], row[-1] if i > clock else "Good"]
            for row in table[1:]
            if row[i] != ""
        ]
        header = [*table[0][:clock], "Value", "Quality"]
        parts.append(f"Tag: {table[0][i]}\n" + as_text([header, *rows], separator, mark))
    return "\n".join(parts)


def save(folder, table, kind, separator=",", mark=".", container=None):
    """Write a table in one `kind` of file, perhaps compressed."""
    path = folder / "log"
    if kind == "Parquet":
        columns = zip(*table[1:], strict=True)
        plain = [x if {type(cell) for cell in x} == {float} else list(map(str, x)) for x in columns]
        pd.DataFrame(dict(zip(table[0], plain, strict=True))).to_parquet(path)
    elif kind == "xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in table:
            sheet.append([None if cell == "" else cell for cell in row])
        book.save(path)
    else:
        writers = {
            "text": lambda: as_text(table, separator, mark),
            "blocks": lambda: blocks(table, separator, mark),
            "labelled": lambda: labelled(table, "=" if mark == "." else ":", separator),
            "JSON records": lambda: json.dumps({"data": records_of(table)}),
            "JSON lines": lambda: "".join(json.dumps(x) + "\n" for x in records_of(table)),
            "JSON columns": lambda: json.dumps({x[0]: x[1:] for x in zip(*table, strict=True)}),
            "JSON rows": lambda: json.dumps({"columns": table[0], "data": table[1:]}, indent=1),
        }
        path.write_text(writers[kind](), "utf-8")
    content = path.read_bytes()
    if container == "gzip":
        path.write_bytes(gzip.compress(content, 1))
    elif container == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("export/log", content)
    return path


def codesys_trace(t, u, y, flags=16, per_second=1000):
    lines = ["[key]; [value]", "Version; 0x03050000", "Name; Application.Trace", f"Flags; {flags}"]
    for i, (name, values) in enumerate({"PRG.Valve": u, "PRG.Level": y}.items()):
        lines += [f"{i}.Variable; {name}", f"{i}.Class; 14", f"{i}.Data; "]
        lines += [f"; {round(per_second * at)}; {x}" for at, x in zip(t, values, strict=True)]
    return lines


def trace_xml(t, u, y, microseconds=False):
    stamps = ",".join(str(round(at * (10**6 if microseconds else 1000))) for at in t)
    return [
        '<?xml version="1.0"?>',
        f'<Trace><Single Name="MicroSeconds" Type="bool">{microseconds}</Single><TraceData>',
        *(
            f'<TraceVariable VarName="PRG.{name}"><Values>{",".join(map(str, values))}</Values>'
            f"<Timestamps>{stamps}</Timestamps></TraceVariable>"
            for name, values in {"Valve": u, "Level": y}.items()
        ),
        "</TraceData></Trace>",
    ]


def events_and_samples(t, u, y):
    moves = [f"Valve: {at:.3f} {x}" for at, x, new in zip(t, u, _changes(u), strict=True) if new]
    return [*moves, "time_s Level", *(f"{at:.3f} {x}" for at, x in zip(t, y, strict=True))]


def tdms(folder, *channels):
    with nptdms.TdmsWriter(folder / "log.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject(*channel) for channel in channels])
    return folder / "log.tdms"


def xls(folder, table, first_format="General"):
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("log"), xlwt.easyxf(num_format_str=first_format)
    for number, row in enumerate(table):
        for i, cell in enumerate(row):
            sheet.write(number, i, cell, xlwt.Style.default_style if i else style)
    book.save(str(folder / "log.xls"))
    return folder / "log.xls"


def ods(folder, table, repeats=(1, 1)):
    """The last row, and the last cell in it, stand `repeats` times."""

    def cell(value, times=1):
        typed = f'office:value-type="float" office:value="{value}"'
        kind = 'office:value-type="string"' if isinstance(value, str) else typed
        repeated = f' table:number-columns-repeated="{times}"' * (times > 1)
        return f"<table:table-cell {kind}{repeated}><text:p>{value}</text:p></table:table-cell>"

    rows = [f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in table[:-1]]
    last = "".join(map(cell, table[-1][:-1])) + cell(table[-1][-1], repeats[1])
    rows += [f'<table:table-row table:number-rows-repeated="{repeats[0]}">{last}</table:table-row>']
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest")
    )
    with zipfile.ZipFile(folder / "log.ods", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="log">{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return folder / "log.ods"


def mat73(folder, variables):
    """As MATLAB does: HDF5 behind a header, with matrices transposed. A list is a struct array."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, item in value.items():
                put(node, field, item)
        elif isinstance(value, list):
            node, kind = group.create_group(name), "struct"
            heap = group.file.require_group("#refs#")
            for field in value[0]:
                items = [[put(heap, str(len(heap)), item[field]).ref] for item in value]
                node.create_dataset(field, data=items, dtype=h5py.ref_dtype)
        elif isinstance(value, str):
            node, kind = (
                group.create_dataset(name, data=np.c_[list(map(ord, value))], dtype="u2"),
                "char",
            )
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(folder / "log.mat", "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with (folder / "log.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return folder / "log.mat"
