"""Figures and the HTML report."""

from fotf_ext.report.figures import (
    convergence_plot,
    loop_plot,
    overshoot_plot,
    record_plot,
    step_plot,
)
from fotf_ext.report.page import write_report

__all__ = [
    "convergence_plot",
    "loop_plot",
    "overshoot_plot",
    "record_plot",
    "step_plot",
    "write_report",
]
