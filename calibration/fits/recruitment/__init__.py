"""Stock-recruitment curves."""
