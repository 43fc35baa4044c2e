"""Turning data and fits into the simulator's parameters."""
