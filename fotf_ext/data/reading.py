"""Reading a log file, whose format is told from its content."""

import os
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fotf_ext.data.assembly import ColumnKey, Request, Window
from fotf_ext.data.experiment import Experiment
from fotf_ext.data.formats.arrays import mat_table, npy_table, npz_table
from fotf_ext.data.formats.excel import excel_table
from fotf_ext.data.formats.tdms import tdms_table
from fotf_ext.data.formats.text import text_table
from fotf_ext.data.table import Table
from fotf_ext.data.values import shown

MAX_FILE_BYTES = 4 * 2**30

_V73 = "a MATLAB v7.3 file, which is not read: save it again in MATLAB with save(name, '-v7')"
_REFUSED = {
    b"MATLAB 7.3": _V73,
    b"\x89HDF": "an HDF5 file, which is not read: export its signals to CSV or .npz",
    b"\xd0\xcf\x11\xe0": "an old .xls or an encrypted workbook: save it as plain .xlsx or CSV",
    b"PAR1": "a Parquet file: load it with pandas and use Experiment.from_dataframe",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"TDSh": "a TDMS index: choose the .tdms file beside it",
    b"# Created by Octave": "in Octave's text format: save it again with save -v7",
    b"version https://git-lfs": "a Git LFS pointer: fetch the log itself with git lfs pull",
    **{bytes([0x80, v]): "a pickle, which is never loaded: save CSV or .npz" for v in range(2, 6)},
}


class MissingLogError(FileNotFoundError, ValueError):
    """The log does not exist: bad input like any other, and still a `FileNotFoundError`."""


def read_experiment(
    path: str | os.PathLike[str],
    time: ColumnKey = None,
    input: ColumnKey = None,
    output: ColumnKey = None,
    reference: ColumnKey = None,
    dt: float | None = None,
    time_unit: str | None = None,
    u0: float | None = None,
    y0: float | None = None,
    *,
    at_rest: bool | None = None,
    window: Window = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
) -> Experiment:
    """Read one experiment from a log file.

    Parameters
    ----------
    path : str or path-like
        Delimited text (CSV, TSV, oscilloscope exports, serial dumps, LabVIEW .lvm), .xlsx,
        MATLAB .mat up to v7, .npz, .npy or .tdms.
    time, input, output, reference : str or int, optional
        Each column's name, or its position from 0. `input` is the actuator's signal, `output` the
        measurement and `reference` the set-point. Columns with plain names, such as time, u, y
        and r, are found by themselves.
    dt : float, optional
        The time between rows in seconds. It overrides what the file says. Rows that have no
        steady rate are resampled at `dt`.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "d"}, optional
        The unit of the time column. By default it is the one in the header, or else seconds.
    u0, y0 : float, optional
        The operating point. None leaves it to be inferred.
    at_rest : bool, optional
        Whether the plant was in equilibrium before the first sample that is kept.
    window : (start, stop), optional
        The part to keep, in seconds from the first sample. None leaves that end open.
    sheet : str or int, optional
        The sheet of a workbook, by name or by position from 0.
    decimal : {".", ","}, optional
        The decimal mark, for a file in which numbers such as 1,234 leave it in doubt.

    Returns
    -------
    Experiment
        The signals on a uniform grid, offsets kept. Every repair is issued as a warning and
        listed in its `warnings`.

    Raises
    ------
    ValueError
        If the file cannot be read beyond doubt. The message names the cause and the remedy.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(
            f"path must be a file's name, not {type(path).__name__}. "
            "For data in memory use Experiment or Experiment.from_dataframe"
        )
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {shown(decimal)}")
    request = Request(time, input, output, reference, dt, time_unit, u0, y0, at_rest, window)
    file = Path(os.path.expanduser(path))
    source = f"{file.name if file.name.isprintable() and file.name else shown(str(file))}: "
    with _naming(file, source), ExitStack() as resources:
        table = _open(file, request, sheet, decimal, resources)
        return Experiment._from_table(table, request, source)


@contextmanager
def _naming(file: Path, source: str) -> Iterator[None]:
    """Make every failure a one-line `ValueError` that names the file."""
    try:
        yield
    except FileNotFoundError:
        raise MissingLogError(f"no file {str(file)!r}: check the name and the folder") from None
    except OSError as error:
        raise ValueError(f"{source}cannot be read: {error.strerror or error}") from error
    except ValueError as error:
        raise ValueError(source + " ".join(str(error).splitlines())) from error.__cause__


def _open(
    file: Path, request: Request, sheet: str | int | None, decimal: str | None, resources: ExitStack
) -> Table:
    size = file.stat().st_size
    if not file.is_file():
        raise ValueError("it is a folder or a device: give the name of one saved log")
    if size > MAX_FILE_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_FILE_BYTES >> 30} GiB: shorten it")
    stream = resources.enter_context(file.open("rb"))
    start = stream.read(256)
    stream.seek(0)
    for magic, what in _REFUSED.items():
        if start.startswith(magic):
            raise ValueError(f"it is {what}")
    members = _zip_members(file) if start.startswith(b"PK\x03\x04") else None
    if members is not None and "xl/workbook.xml" in members:
        return excel_table(stream, request.columns(), sheet, decimal, resources)
    if sheet is not None:
        raise ValueError("it is not a workbook, so it has no sheets: leave sheet out")
    if members is not None:
        if any(name.endswith(".npy") for name in members):
            return npz_table(stream)
        raise ValueError("it is an archive, but not .xlsx or .npz: unpack it, or save it as CSV")
    if start.startswith(b"\x93NUMPY"):
        return npy_table(stream)
    if start.startswith(b"TDSm"):
        return tdms_table(stream)
    is_v4 = file.suffix.lower() == ".mat" and b"\0\0" in start[:4]
    if start[124:128] in (b"\0\1IM", b"\1\0MI") or is_v4:
        return mat_table(stream)
    return text_table(file, decimal)


def _zip_members(file: Path) -> list[str]:
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError):
        raise ValueError("it is damaged or cut short: copy or export it again") from None
