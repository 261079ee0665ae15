"""The classes of warning that users can filter."""


class FotfWarning(UserWarning):
    """The base of every warning that this package issues."""


class LogWarning(FotfWarning):
    """A log had to be repaired, or contradicts the arguments that it was read with."""


class DesignWarning(FotfWarning):
    """A plant or a design should be checked before it is used."""


class StabilityWarning(DesignWarning):
    """A design's verdict is not "stable"."""


class ApproximationWarning(FotfWarning):
    """A result is approximate where that was not asked for, or python-control cannot use it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=fo.ApproximationWarning):
    ...     model = fo.delay(1).to_tf()
    """


class RigWarning(FotfWarning):
    """An experiment on a rig went on, but its record or the rig should be checked."""
