"""Measured logs, kept beside the checkout as their licences do not allow a copy here."""

import json
from pathlib import Path

LOGS = Path(__file__).parents[3] / "shared" / "logs"
MANIFEST = json.loads((LOGS / "manifest.json").read_text("utf-8")) if LOGS.is_dir() else []
