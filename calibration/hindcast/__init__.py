"""Calibrating the simulator itself against past landings, survey indices and mean F."""
