"""Bayesian fits, their diagnostics, and their conversion into simulator parameters."""
