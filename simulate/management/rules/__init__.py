"""Harvest control rules."""
