"""Catchability, and standardised catch rates."""
