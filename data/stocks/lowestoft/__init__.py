"""Lowestoft (VPA) suites, their tuning files, and SAM's folders."""
