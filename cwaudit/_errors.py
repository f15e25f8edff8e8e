"""The errors that reach users."""


class InputError(ValueError):
    """Bad input or usage. The message is one sentence that names the cause and the place."""


class Undecided(ArithmeticError):
    """No proof was found within the precision limit. The message says what stood in the way."""
