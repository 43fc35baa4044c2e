"""From descriptions of stocks and fleets to the checked, padded arrays of the operating model."""
