"""The command's warnings, as Python's."""


class RunWarning(UserWarning):
    """The result may be wrong, though it is within bounds. All ranks give the same ones."""

    __module__ = "polder"
