"""The errors of a simulation."""


class SettingError(ValueError):
    """A parameter or setting cannot be used. The message names it and says what would do."""

    for_user = True  # the command line shows the message alone


class SimulationError(RuntimeError):
    """A simulation gave something that is not a number."""

    for_user = True
