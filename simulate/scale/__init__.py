"""Runs that are long or large: compiled blocks, clusters, saved chunks and results on disk."""
