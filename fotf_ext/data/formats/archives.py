"""Compressed files, and zip archives of one file."""

import bz2
import gzip
import lzma
import zipfile
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from fotf_ext._support.checks import shown
from fotf_ext.data.table import MAX_UNPACKED_BYTES, damage_reported, require_small_enough

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open} | {
    b"BZh%d1AY" % level: bz2.open for level in range(1, 10)
}
_MAX_RATIO = 200  # measured logs shrink about tenfold
_ALWAYS_ALLOWED = 2**26  # bytes


def unpacked_limit(packed_bytes: int) -> int:
    """The most that a file of this size may unpack to."""
    return min(max(_MAX_RATIO * packed_bytes, _ALWAYS_ALLOWED), MAX_UNPACKED_BYTES)


def is_compressed(start: bytes) -> bool:
    """Whether a file that starts so is compressed with gzip, bzip2 or xz."""
    return start.startswith(tuple(_OPENERS))


def zip_members(file: Path) -> list[str]:
    """The files in an archive, without those that an operating system adds."""
    try:
        with zipfile.ZipFile(file) as archive:
            paths = [
                PurePosixPath(x.filename) for x in archive.infolist() if x.filename[-1:] != "/"
            ]
    except (zipfile.BadZipFile, NotImplementedError):
        raise ValueError("it is damaged or cut short: copy or export it again") from None
    hidden = (".", "Thumbs.db", "desktop.ini")
    return [str(x) for x in paths if x.parts[:1] != ("__MACOSX",) and not x.name.startswith(hidden)]


def unpack(file: Path, start: bytes, limit: int, resources: ExitStack) -> Path:
    """The content of a compressed file, in a temporary file that lasts as long as `resources`."""
    source: IO[bytes]
    if is_compressed(start):
        opener = next(opener for magic, opener in _OPENERS.items() if start.startswith(magic))
        source, name = resources.enter_context(opener(file)), file.stem
    else:
        members = zip_members(file)
        if len(members) != 1:
            listed = "".join(f", {shown(member)}" for member in members[:5])
            raise ValueError(
                f"it is an archive of {len(members)} files{listed}: unpack it, and give one log"
            )
        archive, name = resources.enter_context(zipfile.ZipFile(file)), members[0]
        with damage_reported("archive"):
            source = resources.enter_context(archive.open(name))
        require_small_enough(archive.getinfo(name).file_size, limit)
    folder = resources.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
    target = Path(folder, "log.mat" if name.lower().endswith(".mat") else "log")
    with target.open("wb") as stream:
        while True:
            with damage_reported("compressed file"):
                chunk = source.read(2**22)
            if not chunk:
                return target
            if stream.tell() + len(chunk) > limit:
                raise ValueError(
                    f"its content unpacks to more than the limit of {limit >> 20:,} MiB: "
                    "unpack it yourself, or save only the signals that are needed"
                )
            stream.write(chunk)
