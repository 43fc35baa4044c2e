"""Maturity, selectivity and discarding."""
