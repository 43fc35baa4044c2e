"""The study file: what to read, fit and compare."""
