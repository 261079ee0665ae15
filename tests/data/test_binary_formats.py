"""Workbooks, MAT files, NumPy files and TDMS files, each written by its own library."""

import datetime
import struct
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest
from log_samples import DT, T, U, Y, assert_is_the_record, tdms
from scipy.io import savemat

from fotf_ext.data import read_experiment

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

TABLE = [["time", "u", "y"], *np.c_[T, U, Y].tolist()]
NOON = datetime.datetime(2024, 3, 1, 12)


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "log.xlsx")
    return folder / "log.xlsx"


def mat(folder, variables, **options):
    savemat(folder / "log.mat", variables, **options)
    return folder / "log.mat"


def npz(folder, **arrays):
    np.savez_compressed(folder / "log.npz", **arrays)
    return folder / "log.npz"


@pytest.mark.parametrize(
    "rows",
    [
        TABLE,
        [["Run 4"], [], *[[None, *row] for row in TABLE]],
        [TABLE[0], ["s", "V", "K"], *TABLE[1:20], [], *TABLE[20:]],
        [TABLE[0], *[[str(x).replace(".", ",") for x in row] for row in TABLE[1:]]],
        [TABLE[0], *[[NOON + datetime.timedelta(seconds=t), *x] for t, *x in TABLE[1:]]],
        [TABLE[0], *[[(NOON + datetime.timedelta(seconds=t)).time(), *x] for t, *x in TABLE[1:]]],
        [TABLE[0], *[[datetime.timedelta(seconds=t), *x] for t, *x in TABLE[1:]]],
        [[",".join(map(str, row))] for row in TABLE],
        [[f"t={t} u={u} y={y}"] for t, u, y in TABLE[1:]],
        [["Ts", DT], *[row[1:] for row in TABLE]],
        [[*TABLE[0], None, "gain", 2.5], [*TABLE[1], None, "lag", 0.3], *TABLE[2:]],
    ],
)
def test_workbook(tmp_path, rows):
    assert_is_the_record(read_experiment(workbook(tmp_path, notes=[["Rig 4"]], log=rows)))


def test_sheets(tmp_path):
    path = workbook(tmp_path, first=TABLE[:30], second=TABLE, other=[["a", "b"], [1, 2], [3, 4]])
    with pytest.raises(ValueError, match=r"set sheet= to one of 'first', 'second'$"):
        read_experiment(path)
    for sheet in ("Second", 1, "1"):
        assert_is_the_record(read_experiment(path, sheet=sheet))
    with pytest.raises(ValueError, match=r"no sheet 'third'.*2: 'other'"):
        read_experiment(path, sheet="third")


def test_a_formula_is_never_evaluated(tmp_path):
    rows = [TABLE[0], *[[t, u, "=1+1"] for t, u, _ in TABLE[1:]]]
    with pytest.raises(ValueError, match="column 'y' is empty"):
        read_experiment(workbook(tmp_path, log=rows))


def test_a_workbook_that_unpacks_hugely(tmp_path):
    path = workbook(tmp_path, log=TABLE)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", bytes(2**25))
    with pytest.raises(ValueError, match="unpacks to 32 MiB"):
        read_experiment(path)


def with_time(t, *signals):
    fields = [(x[:, None], 1, label) for label, x in signals]
    kind = [("values", object), ("dimensions", object), ("label", object)]
    return {"time": t[:, None], "signals": np.array(fields, dtype=kind), "blockName": "m/Scope"}


DSPACE = {
    "X": {"Name": "", "Data": T},
    "Y": np.array([("speed", Y), ("duty", U)], dtype=[("Name", object), ("Data", object)]),
    "Capture": {"SamplingPeriod": DT / 6},
}


@pytest.mark.parametrize(
    ("variables", "arguments"),
    [
        ({"t": T, "u": U[:, None], "y": Y, "gain": 2, "note": "rig 4", "A": np.eye(2)}, {}),
        ({"u": U, "y": Y, "Ts": DT}, {}),
        ({"log": {"u": U, "y": Y, "fs": 50}}, {}),
        ({"A": U, "B": Y, "Tinterval": DT, "Tstart": -0.2}, {"input": "A", "output": "B"}),
        ({"data": np.c_[T, U, Y]}, {"time": 0, "input": "data[:,1]", "output": "data[2]"}),
        ({"ans": np.c_[T, U, Y].T}, {"time": 0, "input": 1, "output": "ans[2, :]"}),
        ({"tout": T, "yout": np.c_[U, Y]}, {"input": "yout[:, 0]", "output": "yout[:, 1]"}),
        ({"scope": with_time(T, ("u", U), ("y", Y))}, {}),
        (
            {"scope": with_time(T, ("", U), ("", Y))},
            {"input": "scope.signals[0].values", "output": "scope.signals[1].values"},
        ),
        ({"u": with_time(T, ("", U)), "y": with_time(T, ("", Y)), "tout": T[::2]}, {}),
        ({"run": DSPACE}, {"input": "run.Y[1].Data", "output": "speed"}),
        (
            {"a": {"t": 2 * T, "u": Y, "y": U}, "b": {"t": T, "u": U, "y": Y}},
            {"input": "b.u", "output": "b.y"},
        ),
    ],
)
@pytest.mark.parametrize("compressed", [False, True])
def test_mat(tmp_path, variables, arguments, compressed):
    path = mat(tmp_path, variables, do_compression=compressed)
    assert_is_the_record(read_experiment(path, **arguments))


def test_mat_v4(tmp_path):
    assert_is_the_record(read_experiment(mat(tmp_path, {"t": T, "u": U, "y": Y}, format="4")))


def test_signals_logged_at_their_own_rates(tmp_path):
    path = mat(tmp_path, {"u": with_time(T[::2], ("", U[::2])), "y": with_time(T, ("", Y))})
    with pytest.warns(UserWarning, match="its own times"):
        assert_is_the_record(read_experiment(path))


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"t": T, "u": U[1:], "y": Y}, "unequal lengths: column 'u' has 59"),
        ({"t": T[1:], "u": U, "y": Y}, "unequal lengths.*'t' has 59"),
        ({"t": T, "u": U, "y": Y + 1j}, "'y' holds complex"),
        ({"t": T, "u": U, "y": np.where(T == 0.2, np.inf, Y)}, "'y' at sample 10.*not finite"),
        ({"t": T, "u": U, "y": np.where(T == 0, np.inf, Y)}, "'y' at sample 0.*not finite"),
        ({"u": U, "y": Y, "other": {"Ts": 1}}, "sample time is unknown"),
        ({"t": T[:5], "u": U[:5], "y": Y[:5]}, "too few samples"),
        ({"note": "rig 4"}, "no array"),
    ],
)
def test_bad_arrays(tmp_path, variables, message):
    with pytest.raises(ValueError, match=message):
        read_experiment(mat(tmp_path, variables))


def test_a_mat_file_that_unpacks_hugely(tmp_path):
    path = mat(tmp_path, {"u": U})
    packed = zlib.compress(struct.pack("<II", 14, 3 * 2**30))
    path.write_bytes(path.read_bytes() + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(ValueError, match="unpacks to 3,072 MiB"):
        read_experiment(path)


def test_numpy_files(tmp_path):
    assert_is_the_record(read_experiment(npz(tmp_path, u=U, y=Y, dt=DT, note="rig 4")))
    stamps = np.datetime64(NOON) + np.arange(60) * np.timedelta64(20, "ms")
    assert_is_the_record(read_experiment(npz(tmp_path, u=U, y=Y, when=stamps)))
    fields = np.rec.fromarrays([T, U, Y], names="t,u,y")
    assert_is_the_record(read_experiment(npz(tmp_path, log=fields)))
    np.save(tmp_path / "log.npy", np.c_[T, U, Y])
    assert_is_the_record(read_experiment(tmp_path / "log.npy", 0, 1, 2))


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    with pytest.raises(ValueError, match="'y' holds pickled objects"):
        read_experiment(npz(tmp_path, t=T, u=U, y=np.array([Marker()] * 60)))
    assert not (tmp_path / "unpickled").exists()


def test_an_overlong_array_is_refused_by_its_header(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
    with zipfile.ZipFile(tmp_path / "log.npz", "w") as archive:
        for name in ("u.npy", "y.npy"):
            with archive.open(name, "w") as member:
                np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(ValueError, match="limit of 20,000,000"):
        read_experiment(tmp_path / "log.npz", dt=1)


def test_tdms(tmp_path):
    waveform = {"wf_increment": DT}
    path = tdms(tmp_path, (" run ", "u", U, waveform), (" run ", "y", Y, waveform))
    assert_is_the_record(read_experiment(path))
    stamps = np.datetime64(NOON) + np.arange(60) * np.timedelta64(20, "ms")
    groups = [("a", "u", Y), ("a", "y", U), ("b", "Time", stamps), ("b", "u", U), ("b", "y", Y)]
    path = tdms(tmp_path, *groups)
    assert_is_the_record(read_experiment(path, input="b/u", output="b/y"))
    with pytest.raises(ValueError, match=r"2 columns match 'u'.*'a/u'.*'b/u'"):
        read_experiment(path, input="u", output="y")


def test_tdms_sample_times_in_doubt(tmp_path):
    path = tdms(tmp_path, ("g", "u", U, {"wf_increment": 1.0}), ("g", "y", Y))
    with pytest.warns(UserWarning, match="when it knows none"):
        read_experiment(path)


def test_a_tdms_file_cut_short(tmp_path, capfd):
    path = tdms(tmp_path, ("g", "u", U), ("g", "y", Y))
    path.write_bytes(path.read_bytes()[:-80])
    with pytest.warns(UserWarning, match="cut short"):
        assert_is_the_record(read_experiment(path, dt=DT), slice(50))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_other_files_cut_short(tmp_path, share):
    signals = {"t": T, "u": U, "y": Y}
    for path in (workbook(tmp_path, log=TABLE), mat(tmp_path, signals), npz(tmp_path, **signals)):
        path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        with pytest.raises(ValueError, match="export it again"):
            read_experiment(path)
