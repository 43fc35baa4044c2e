"""Assessment summaries by year, and stock-recruit series."""
