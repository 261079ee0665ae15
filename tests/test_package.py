"""What the package exports, and which way its imports flow."""

import ast
import inspect
from pathlib import Path

import pytest

import fotf_ext as fo
from fotf_ext import rig

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "_support": set(),
    "systems": set(),
    "data": set(),
    "plant": {"systems"},
    "identification": {"systems", "data", "plant"},
    "design": {"systems", "data", "plant"},
    "tuning": {"systems", "data", "plant", "identification", "design"},
    "deploy": {"systems", "design"},
    "rig": {"systems", "data", "design", "deploy"},
    "report": {"systems", "data", "plant", "identification", "design", "tuning", "deploy"},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_flow_one_way(folder):
    imported = set()
    for path in (ROOT / "fotf_ext" / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fotf_ext"):
                inner = node.module.split(".")[1:2]
                imported.update(inner or (alias.name for alias in node.names))
    assert imported - {folder, "_support"} <= MAY_IMPORT[folder]


@pytest.mark.parametrize("package", [fo, rig])
def test_every_public_name_is_documented(package):
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in package.__all__:
        assert inspect.getdoc(getattr(package, name))
        assert f":: {package.__name__}.{name}\n" in reference
