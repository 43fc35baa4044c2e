"""Any file to a labelled table: encodings, cells, dates, units, roles and limits."""
