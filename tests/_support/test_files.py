import os
from pathlib import Path

import pytest

from fotf_ext._support.files import write_together


def listing(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("failing", range(3))
@pytest.mark.parametrize(("owner", "step"), [(os, "fsync"), (Path, "replace")])
@pytest.mark.parametrize("fault", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_files_are_written_all_or_none(tmp_path, monkeypatch, owner, step, failing, fault):
    contents = {tmp_path / name: b"new" for name in "abc"}
    for name in "ac":
        (tmp_path / name).write_bytes(b"old")
    real, calls = getattr(owner, step), iter(range(99))

    def failing_once(*arguments):
        if next(calls) == failing:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(owner, step, failing_once)
    with pytest.raises(type(fault)) as caught:
        write_together(contents)
    assert listing(tmp_path) == {"a": b"old", "c": b"old"}
    if isinstance(fault, OSError):
        assert caught.value.filename == str(tmp_path / "abc"[failing])
    write_together(contents)
    assert listing(tmp_path) == dict.fromkeys("abc", b"new")
