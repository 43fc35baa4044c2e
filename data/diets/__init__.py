"""Stomach contents, and the stocks of a multispecies analysis."""
