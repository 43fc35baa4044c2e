"""The error for input that cannot be used."""


class InputError(ValueError):
    """Input cannot be used. The message names the file, the place, the cause and the cure."""

    for_user = True  # the command line shows the message alone
