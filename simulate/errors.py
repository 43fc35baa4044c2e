"""The error for a simulation that was asked for something impossible."""


class SettingError(ValueError):
    """A parameter or setting cannot be used. The message names it and says what would do."""

    for_user = True  # the command line shows the message alone
