"""A stock's data by year and age."""
