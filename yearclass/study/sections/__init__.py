"""A study's tables, each turned into the simulator's objects."""
