"""Measured logs, which are kept beside the checkout and not in it."""

import json
from pathlib import Path

LOGS = Path(__file__).parents[3] / "shared" / "logs"
MANIFEST = json.loads((LOGS / "manifest.json").read_text("utf-8")) if LOGS.is_dir() else []
