"""Experiments: one study run under many scenarios."""
