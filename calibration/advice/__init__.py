"""Catch advice for the coming year, from an assessment."""
