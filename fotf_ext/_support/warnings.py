"""The classes of warning that users can filter."""


class FotfWarning(UserWarning):
    """The base of every warning that this package issues.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=fo.FotfWarning):
    ...     design = fo.IsoIDFRIT("pi", 80, crossover=5).fit("exp(-s)/(10s + 1)").design_
    >>> len(design.warnings) > 0
    True
    """


class LogWarning(FotfWarning):
    """A log had to be repaired, or contradicts the arguments that it was read with.

    The record keeps the same text in its ``warnings``.

    Examples
    --------
    >>> import warnings
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"u": np.arange(30) > 4, "y": np.arange(30.0).clip(5)})
    >>> frame.loc[12, "y"] = np.nan
    >>> with warnings.catch_warnings(action="ignore", category=fo.LogWarning):
    ...     data = fo.Experiment.from_dataframe(frame, dt=1)
    >>> float(data.y[12]), len(data.warnings)
    (12.0, 1)
    """


class DesignWarning(FotfWarning):
    """A plant or a design should be checked before it is used.

    The design keeps the same text in its ``warnings``.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=fo.DesignWarning):
    ...     design = fo.IsoIDFRIT("pi", 80, crossover=5).fit("exp(-s)/(10s + 1)").design_
    >>> any("The specification was missed" in text for text in design.warnings)
    True
    """


class StabilityWarning(DesignWarning):
    """A design's verdict is not "stable".

    Examples
    --------
    A script can turn it into an error, so that it never goes on with such a design.

    >>> import warnings
    >>> tuner = fo.IsoIDFRIT("pi", 60, crossover=1, bounds={"kp": (50, 60)})
    >>> with warnings.catch_warnings(action="ignore", category=fo.DesignWarning):
    ...     warnings.simplefilter("error", fo.StabilityWarning)
    ...     try:
    ...         tuner.fit("exp(-s)/(10s + 1)")
    ...     except fo.StabilityWarning:
    ...         print("stopped")
    stopped
    """


class ApproximationWarning(FotfWarning):
    """A result is approximate where that was not asked for, or python-control cannot use it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=fo.ApproximationWarning):
    ...     model = fo.delay(1).to_tf()
    """


class RigWarning(FotfWarning):
    """An experiment on a rig went on, but its record or the rig should be checked.

    Examples
    --------
    >>> import warnings
    >>> from fotf_ext import rig
    >>> loop = rig.TimedLoop(rig.MotorGenerator(), dt=0.01, u0=2, settle=0.3)  # too short
    >>> with warnings.catch_warnings(record=True, action="always") as issued:
    ...     data = loop.open_loop(rig.Step(1, duration=2))
    >>> issued[0].category is rig.RigWarning
    True
    """
