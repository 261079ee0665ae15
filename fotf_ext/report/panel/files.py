"""The files that the panel's buttons write."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fotf_ext.deploy import export_c, export_st
from fotf_ext.design.design import Design
from fotf_ext.report.page import write_report

_SUFFIXES = {"save": [".json"], "report": [".html"], "export_c": [".h", ".c"], "export_st": [".st"]}


def paths_for(action: str, name: str, overwrite: bool, logs: Iterable[Any]) -> list[Path]:
    """The files to write, if that loses nothing."""
    stem = Path(name.strip()).expanduser()
    if not stem.name or not stem.parent.is_dir():
        raise ValueError("give a file name, in a folder that exists")
    if any(stem.suffix in suffixes for suffixes in _SUFFIXES.values()):
        stem = stem.with_suffix("")
    paths = [stem.with_name(stem.name + suffix) for suffix in _SUFFIXES[action]]
    kept = list(filter(Path.exists, (Path(log).expanduser() for log in logs)))
    for path in filter(Path.exists, paths):
        if any(map(path.samefile, kept)):
            raise ValueError(f"{path} is the log: choose another name")
        if not overwrite:
            raise ValueError(f"{path} already exists: choose another name, or tick Overwrite files")
    return paths


def write(action: str, designs: dict[str, Design], path: Path, limits: Any) -> None:
    if action == "save":
        designs["new"].save(path)
    elif action == "report":
        write_report(designs, path)
    else:
        export = export_c if action == "export_c" else export_st
        export(designs["new"], path.parent, path.stem, limits, force=True)
