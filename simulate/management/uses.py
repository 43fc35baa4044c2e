"""What a harvest rule or an assessment takes from the other stages, which tells whether their settings act."""

from enum import Flag, auto

# Why a setting does nothing, for the `needs` of a stage.
NO_QUOTA = "no fleet is under a quota"
NO_DISCARDS = "no fish are discarded"
NO_FORECAST = "no forecast reaches the fleets"


class Uses(Flag):
    """Each built-in rule and assessment has these as its `uses`."""

    NOTHING = 0
    CATCH = auto()  # the reported total
    CATCH_AT_AGE = auto()
    SURVEYS = auto()
    ABSOLUTE_SURVEYS = auto()  # takes an acoustic survey's catchability as known
    IN_YEAR_SURVEYS = auto()  # of the assessment's own year; such an assessment also knows its uncertainty
    FORECAST = auto()  # of the stock in the TAC's year
    TONNES = auto()  # answers with a catch, which is counted as the TAC is
    LAST_TAC = auto()  # even where no fleet is under a quota
    FLEET_CATCHABILITY = auto()
