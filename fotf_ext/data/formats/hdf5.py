"""HDF5 files, which is what MATLAB v7.3 saves, read by h5py."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from functools import lru_cache, partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from fotf_ext._support.checks import shown
from fotf_ext.data.formats.arrays import (
    HOLDERS,
    LABELS,
    MAX_DEPTH,
    NO_OBJECTS,
    Array,
    array_table,
    fields_of,
    long_enough,
)
from fotf_ext.data.formats.extras import library
from fotf_ext.data.table import (
    MAX_COLUMNS,
    Table,
    damage_reported,
    require_few_columns,
    require_small_enough,
)
from fotf_ext.data.values import require_within_limit

_SKIPPED = {"MATLAB_object_decode", "MATLAB_sparse"}


def hdf5_table(file: Path, what: str, resources: ExitStack) -> Table:
    """The arrays in the file, named as in an older MAT file. Only the chosen ones are loaded."""
    h5py = library("h5py", what)
    with damage_reported("HDF5 file"):
        root = resources.enter_context(h5py.File(file, "r"))
        walker = _Walker(h5py, root)
        arrays = list(walker.walk(root, ()))
        hint = NO_OBJECTS if "#subsystem#" in root else ""
    require_few_columns(len(arrays) + MAX_COLUMNS * walker.exhausted)
    return array_table(long_enough(arrays), hint)


class _Walker:
    def __init__(self, h5py: Any, root: Any) -> None:
        self._h5py, self._root, self._visits = h5py, root, count()
        self.exhausted = False  # links may form a ring

    def walk(self, node: Any, path: tuple[str, ...], label: str = "") -> Iterator[Array]:
        self.exhausted |= next(self._visits) > 2 * MAX_COLUMNS
        if self.exhausted or len(path) > MAX_DEPTH or _SKIPPED & set(node.attrs):
            return
        if isinstance(node, self._h5py.Group):
            # Other kinds of link may lead out of the file.
            names = [x for x in node if isinstance(node.get(x, getlink=True), self._h5py.HardLink)]
            fields = {name: node[name] for name in names if not name.startswith("#")}
            if fields and all(self._refers(x) and not _class_of(x) for x in fields.values()):
                items = [self._items(field) for field in fields.values()]  # an array of structs
                for i, item in enumerate(zip(*items, strict=False)):
                    yield from self._struct(dict(zip(fields, item, strict=True)), _indexed(path, i))
            else:
                yield from self._struct(fields, path)
        elif self._refers(node):
            for i, item in enumerate(self._items(node)):
                yield from self.walk(item, _indexed(path, i))
        elif self._holds_values(node) and _class_of(node) != "char":
            flip = bool(_class_of(node))  # MATLAB stores a matrix column by column
            load = lru_cache(partial(_load, node, ".".join(path), flip))
            shape = node.shape[::-1] if flip else node.shape
            yield from fields_of(Array(path, shape, node.dtype, load, (label,) * bool(label)))

    def _struct(self, fields: dict[str, Any], path: tuple[str, ...]) -> Iterator[Array]:
        texts = (fields[key] for key in LABELS if key in fields)
        texts = (
            x for x in texts if self._holds_values(x) and _class_of(x) == "char" and x.size < 200
        )
        label = next(("".join(map(chr, x[()].ravel())) for x in texts), "")
        for name, field in fields.items():
            yield from self.walk(field, (*path, name), label if name in HOLDERS else "")

    def _holds_values(self, node: Any) -> bool:
        if not isinstance(node, self._h5py.Dataset) or node.shape is None:
            return False
        return not (node.external or node.is_virtual or "MATLAB_empty" in node.attrs)

    def _refers(self, node: Any) -> bool:
        return self._holds_values(node) and self._h5py.check_ref_dtype(node.dtype) is not None

    def _items(self, node: Any) -> list[Any]:
        return [self._root[x] for x in node[()].ravel()] if node.size <= MAX_COLUMNS else []


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _indexed(path: tuple[str, ...], i: int) -> tuple[str, ...]:
    return (*path[:-1], f"{path[-1] if path else 'data'}[{i}]")


def _load(node: Any, name: str, flip: bool) -> np.ndarray:
    require_within_limit(max(node.shape, default=0), shown(name))
    require_small_enough(math.prod(node.shape) * node.dtype.itemsize)
    with damage_reported("HDF5 file"):
        values = np.asarray(node[()])
    return values.T if flip else values
