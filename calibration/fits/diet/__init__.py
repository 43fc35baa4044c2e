"""Suitabilities of prey."""
