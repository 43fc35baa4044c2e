"""Logbooks, and tables of effort and catch by fleet."""
