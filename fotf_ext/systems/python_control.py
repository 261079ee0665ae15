"""Tells which python-control function is asking, for the few that offer no hook.

They mistake a system for response data or for a state space, and would then draw the wrong curve
or fail obscurely. Nothing in python-control is changed.
"""

import inspect
from typing import Any

from fotf_ext.systems.checks import UnsupportedError


def asked_by(*names: str) -> dict[str, Any] | None:
    """The variables of the python-control function that called the caller, if it is named."""
    frame = inspect.currentframe()
    for _ in range(2):
        frame = frame.f_back if frame else None
    if frame and frame.f_code.co_name == "<listcomp>":  # has a frame of its own in Python 3.11
        frame = frame.f_back
    if frame is None or frame.f_code.co_name not in names:
        return None
    is_control = frame.f_globals.get("__name__", "").startswith("control.")
    return dict(frame.f_locals) if is_control else None


def no_simulation(reason: str) -> UnsupportedError:
    """The refusal of a time response, with the spelling that works."""
    return UnsupportedError(
        f"python-control {reason}; call the system's own method: sys.step_response(), "
        "sys.impulse_response() or sys.step_info()"
    )
