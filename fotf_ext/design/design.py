"""A controller with its verdict, its summary and its file."""

import os

from fotf_ext._support.files import write_atomically
from fotf_ext.design.prediction import Prediction
from fotf_ext.design.storage import encode_design, read_design
from fotf_ext.design.summary import summarise, summary_html


class Design(Prediction):
    """A controller, and the loop that one record predicts for it.

    Get one from an estimator's ``design_`` or ``evaluate``, or from `load_design`.

    Attributes
    ----------
    structure : str
        ``"fopid"`` and so on, or the name of your function.
    params : dict
        The controller's parameters by name.
    loss : float
        The estimator's loss at these parameters.
    stability : {"stable", "unstable", "undetermined"}
        Internal stability of the sampled loop, allowing for the record's uncertainty.
    stability_reason : str
        Why, and what to do about it.
    warnings : tuple of str
        Reasons not to trust the design, each with its remedy.
    assumptions : tuple of str
        What was taken for granted or chosen for you.
    u0, y0 : float
        The operating point, in the units of the record.
    gain_range : (float, float) or None
        The plant gains that the design was asked to cover.
    data, denoised : Experiment or None
        The record, and the same with the output that the estimated response gives. A design that
        was loaded from a file has neither.
    """

    def summary(self) -> str:
        """The verdict, warnings, parameters, margins and assumptions, as text."""
        return summarise(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design as JSON, replacing `path` atomically. `load_design` reads it back."""
        write_atomically(path, encode_design(self))

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return summary_html(self)

    def __repr__(self) -> str:
        params = ", ".join(f"{name}={value:.5g}" for name, value in self.params.items())
        return f"<Design {self.structure}({params}): {self.stability}>"


def load_design(path: str | os.PathLike[str]) -> Design:
    """Read what `Design.save` wrote.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Design
        With the same controller, bit for bit, and the same verdict and predictions. The record
        is not stored, so its ``data`` is None.

    Raises
    ------
    ValueError
        If the file is no design, is damaged or edited, or comes from a newer release.
    """
    return Design(**read_design(path))
