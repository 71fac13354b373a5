"""The errors and warnings that the package raises."""


class InputError(ValueError):
    """An argument, network or file that cannot be used. The message names the field and the cause."""


class ModelWarning(UserWarning):
    """The model can be solved, but may not mean what was intended."""
