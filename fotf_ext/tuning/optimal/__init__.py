"""Tuning for the least integral of the error, under limits on robustness and noise."""
