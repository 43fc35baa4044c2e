"""Who eats whom."""
