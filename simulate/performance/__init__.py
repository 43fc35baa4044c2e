"""Performance measures, and the comparison that holds them."""
