"""The errors that reach users."""


class InputError(ValueError):
    """Bad input or usage. The message is one sentence that names the cause and the place."""
