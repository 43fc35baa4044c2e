"""Stocks in equilibrium, for reference points and for rules that estimate their own."""
