"""Writing generated source files without losing a user's edits."""

from collections.abc import Mapping
from pathlib import Path


def already_exists(path: Path) -> FileExistsError:
    """The refusal to overwrite `path`."""
    return FileExistsError(
        f"{path} already exists; choose another name, or overwrite it with --force "
        "(force=True in Python)"
    )


def write_files(texts: Mapping[Path, str], force: bool) -> None:
    """Write all the files, or none if one is there with other contents and `force` is false."""
    contents = {path: text.encode() for path, text in texts.items()}
    for path, content in contents.items():
        if path.parent.is_file():
            raise ValueError(f"{path.parent} is a file; give a folder to write {path.name} in")
        if not force and path.exists() and path.read_bytes() != content:
            raise already_exists(path)
    for path, content in contents.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
