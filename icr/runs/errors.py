"""What can go wrong with a run that is neither its input's fault nor a method's."""

from icr.core.errors import IcrError


class RunError(IcrError):
    """A run stopped, on a full disk or a lost worker say. What it had finished is kept for ``--resume``."""


class TrackingError(IcrError):
    """MLflow cannot be reached or written to."""


class RunWarning(UserWarning):
    """The results were written, but a part of the run, such as its tracking, was left out."""
