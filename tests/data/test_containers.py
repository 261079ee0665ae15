"""JSON, compressed files, and the formats that the extra "formats" adds."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from log_samples import (
    LEVEL,
    MOVES,
    SECONDS,
    TAGS,
    VALVE,
    assert_is_the_step_test,
    lines_of,
    mat73,
    ods,
    read_with_warning,
    write,
    xls,
)

from fotf_ext.data import read_experiment, values
from fotf_ext.data.formats import json_files

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

FRAME = pd.DataFrame({"Time": pd.to_datetime(lines_of("{t}")), "Valve": VALVE, "Level": LEVEL})
TABLE = [["t_s", "Valve", "Level"], *np.c_[SECONDS, VALVE, LEVEL].tolist()]
CSV = FRAME.to_csv(index=False).encode()
PAIRS = {
    "Valve": [[1.7e12 + 1000 * SECONDS[k], VALVE[k]] for k in MOVES],
    "Level": np.c_[1.7e12 + 1000 * SECONDS, LEVEL].tolist(),
}


def saved(folder, content):
    (folder / "log.dat").write_bytes(content)
    return folder / "log.dat"


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
@pytest.mark.parametrize("frame", [FRAME, FRAME.set_index("Time")], ids=["column", "index"])
def test_json_from_pandas(tmp_path, orient, frame):
    path = write(tmp_path, frame.to_json(orient=orient, date_format="iso"))
    assert_is_the_step_test(read_experiment(path, **TAGS))


@pytest.mark.parametrize(
    "content",
    [
        PAIRS,
        TABLE,
        {"meta": {"dt": 10}, "data": {"Valve": VALVE.tolist(), "Level": LEVEL.tolist()}},
        [{"ts": 1.7e9 + t, "tank": {"Valve": u, "Level": y}} for t, u, y in TABLE[1:]],
        [{"target": name, "datapoints": [x[::-1] for x in own]} for name, own in PAIRS.items()],
        {name: [{"ts": t, "value": str(x)} for t, x in own[::-1]] for name, own in PAIRS.items()},
        {name: dict(zip("tv", zip(*own, strict=True), strict=True)) for name, own in PAIRS.items()},
        [{"metric": {"__name__": name}, "values": own} for name, own in PAIRS.items()],
        [
            [{"entity_id": name, "state": str(x), "last_changed": t} for t, x in own]
            for name, own in PAIRS.items()
        ],
    ],
    ids=lambda content: json.dumps(content)[:30],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json(tmp_path, content, encoding):
    assert_is_the_step_test(read_experiment(write(tmp_path, json.dumps(content), encoding), **TAGS))


def test_the_runs_of_wpilib_sysid(tmp_path):
    run = np.c_[SECONDS + 0.5, VALVE, LEVEL.cumsum(), LEVEL]
    content = {"fast-backward": (-run).tolist(), "fast-forward": run.tolist(), "sysid": True}
    path = write(tmp_path, json.dumps(content, indent=2))
    columns = {"input": "fast-forward[:, 1]", "output": "fast-forward[:, 3]"}
    assert_is_the_step_test(read_experiment(path, **columns))


def test_json_lines_among_others(tmp_path):
    lines = lines_of('{{"Valve": {u}, "Level": {y}}}')
    lines[70] = lines[70][:-9]
    data = read_with_warning(write(tmp_path, ["Booting", *lines]), "2 of its lines", **TAGS, dt=10)
    assert_is_the_step_test(data, but=[70])


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CSV),
        bz2.compress(CSV),
        lzma.compress(CSV),
        zipped(**{"run/": b"", "run/log.csv": CSV, "__MACOSX/run/._log.csv": b"x"}),
        zipped(log=gzip.compress(FRAME.to_json(orient="records", date_format="iso").encode())),
        gzip.compress(FRAME.to_parquet()),
        FRAME.set_index("Time").tz_localize("Asia/Tokyo").to_parquet(),
        FRAME.melt("Time").to_parquet(),
    ],
    ids=range(8),
)
def test_compressed_files_and_parquet(tmp_path, content):
    assert_is_the_step_test(read_experiment(saved(tmp_path, content), **TAGS))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: gzip.compress(bytes(2**27)), "more than the limit of 64 MiB"),
        (lambda: gzip.compress(gzip.compress(bytes(2**27), 1)), "more than the limit of 64 MiB"),
        (lambda: zipped(log=bytes(2**27)), "unpacks to 128 MiB"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(CSV))), "archive within an archive"),
        (lambda: zipped(a=CSV, b=CSV), "archive of 2 files, 'a', 'b'"),
        (lambda: b"[" * 100_000, "nested too deeply"),
        (lambda: json.dumps([{str(k): 1} for k in range(10_001)]).encode(), "more columns"),
        (lambda: json.dumps(PAIRS).encode()[:-9], "damaged JSON"),
        (lambda: b'{"gain": 2}', "JSON holds no array"),
        (lambda: b"<table>\n<tr><td>1</td></tr>", "it is HTML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read_experiment(saved(tmp_path, content()), **TAGS)


def test_the_limits_hold_inside(tmp_path, monkeypatch):
    monkeypatch.setattr(values, "MAX_SAMPLES", 150)
    for content in (gzip.compress(CSV), FRAME.to_parquet(), json.dumps(TABLE).encode()):
        with pytest.raises(ValueError, match="limit of 150"):
            read_experiment(saved(tmp_path, content), **TAGS)
    monkeypatch.setattr(json_files, "MAX_JSON_BYTES", 99)
    with pytest.raises(ValueError, match="limit for JSON"):
        read_experiment(saved(tmp_path, gzip.compress(json.dumps(TABLE).encode())), **TAGS)


@pytest.mark.parametrize("save", [xls, ods])
def test_other_workbooks(tmp_path, save):
    assert_is_the_step_test(read_experiment(save(tmp_path, TABLE), **TAGS))


def test_positions_and_rows_count_from_the_corner_of_the_sheet(tmp_path):
    rows = [[], [], *[[None, *row] for row in TABLE]]
    rows[73][3] = "Bad"
    data = read_with_warning(xls(tmp_path, rows), "at row 74", input=2, output=3)
    assert_is_the_step_test(data, but=[70])


def test_a_cell_that_is_repeated_hugely(tmp_path):
    with pytest.raises(ValueError, match="limit of 10,000,000"):
        read_experiment(ods(tmp_path, TABLE, repeats=(10**6, 16_000)))


@pytest.mark.parametrize("shown_as", ["h:mm:ss", "[h]:mm:ss", "hh:mm"])
def test_times_past_24_hours(tmp_path, shown_as):
    table = [["Time", *TABLE[0][1:]], *[[t / 1440, u, y] for t, u, y in TABLE[1:]]]
    book = openpyxl.Workbook()
    for row in table:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = shown_as
    book.save(tmp_path / "log.xlsx")
    for path in (tmp_path / "log.xlsx", xls(tmp_path, table, shown_as)):
        assert_is_the_step_test(read_experiment(path, **TAGS), dt=600)


def test_a_sheet_for_each_signal(tmp_path):
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        moves = FRAME.loc[MOVES, ["Time", "Valve"]].rename(columns={"Valve": "Value"})
        moves.to_excel(book, sheet_name="Valve", index=False)
        FRAME[["Time", "Level"]].to_excel(book, sheet_name="Sheet2", index=False)
    assert_is_the_step_test(read_experiment(tmp_path / "log.xlsx", **TAGS))


@pytest.mark.parametrize(
    ("variables", "arguments"),
    [
        ({"Valve": VALVE, "Level": LEVEL[:, None], "Ts": 10.0, "note": "rig 4"}, TAGS),
        (
            {"log": np.c_[SECONDS + 0.5, VALVE, LEVEL]},
            {"time": 0, "input": "log[:, 1]", "output": 2},
        ),
        (
            {
                "out": {
                    "time": SECONDS + 0.5,
                    "signals": [
                        {"values": VALVE, "label": "Valve"},
                        {"values": LEVEL, "label": ""},
                    ],
                }
            },
            {"input": "Valve", "output": "out.signals[1].values"},
        ),
    ],
)
def test_mat_v73(tmp_path, variables, arguments):
    assert_is_the_step_test(read_experiment(mat73(tmp_path, variables), **arguments))


def test_hdf5_is_refused_by_its_shapes_and_keeps_to_its_file(tmp_path):
    other = mat73(tmp_path, {"Valve": VALVE})
    with h5py.File(tmp_path / "log.h5", "w") as file:
        for name in "uy":
            file.create_dataset(name, (10**11,), float, chunks=(10**4,))
        file["Valve"] = h5py.ExternalLink(str(other), "Valve")
    with pytest.raises(ValueError, match="limit of 20,000,000"):
        read_experiment(tmp_path / "log.h5", dt=1)
    with pytest.raises(ValueError, match="no column 'Valve'"):
        read_experiment(tmp_path / "log.h5", input="Valve", dt=1)


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    paths = [xls(tmp_path, TABLE), ods(tmp_path, TABLE), mat73(tmp_path, {"u": VALVE})]
    paths.append(saved(tmp_path, FRAME.to_parquet()))
    for module in ("python_calamine", "h5py", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    for path in paths:
        with pytest.raises(ValueError, match=r'pip install "\.\[formats\]"'):
            read_experiment(path)


def test_trailing_commas_in_json(tmp_path):
    records = lines_of('{{"t_s": {s}, "Valve": {u}, "Level": {y},}}')
    for lines in (records, ["[", *(f"{record}," for record in records), "]"]):
        assert_is_the_step_test(read_experiment(write(tmp_path, lines), **TAGS))
