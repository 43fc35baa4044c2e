"""The fleets' own choices, and the entry and exit of vessels."""
