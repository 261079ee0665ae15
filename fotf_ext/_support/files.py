"""Writing files whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path


def already_exists(path: Path) -> FileExistsError:
    """The refusal to overwrite `path`."""
    return FileExistsError(
        f"{path} already exists; choose another name, or overwrite it with --force "
        "(force=True in Python)"
    )


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace `path`, or leave it as it was."""
    write_together({Path(path): content})


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Replace every file, or leave them all as they were."""
    targets = {path: Path(os.path.realpath(path)) for path in contents}
    with ExitStack() as tidy, ExitStack() as undo:
        new, old = ({path: _spare(targets[path], tidy) for path in contents} for _ in range(2))
        try:
            for path, target in targets.items():
                with new[path].open("xb") as file:
                    file.write(contents[path])
                    file.flush()
                    os.fsync(file.fileno())
                if target.is_file():
                    shutil.copymode(target, new[path])
                    if len(targets) > 1:
                        shutil.copy2(target, old[path])
            for path, target in targets.items():
                new[path].replace(target)
                if old[path].exists():
                    undo.callback(old[path].replace, target)
                elif len(targets) > 1:
                    undo.callback(target.unlink)
        except OSError as error:
            raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
        undo.pop_all()


def write_sources(texts: Mapping[Path, str], force: bool) -> None:
    """Write generated code, unless a file is there with other contents and `force` is false."""
    contents = {path: text.encode() for path, text in texts.items()}
    for path, content in contents.items():
        if path.parent.is_file():
            raise ValueError(f"{path.parent} is a file; give a folder to write {path.name} in")
        if not force and path.exists() and path.read_bytes() != content:
            raise already_exists(path)
        path.parent.mkdir(parents=True, exist_ok=True)
    write_together(contents)


def _spare(target: Path, tidy: ExitStack) -> Path:
    """An unused name beside `target`, whose file `tidy` removes."""
    spare = target.with_name(f".{uuid.uuid4().hex}.part")
    tidy.callback(lambda: spare.unlink() if spare.exists() else None)
    return spare
