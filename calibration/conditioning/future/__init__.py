"""What a stock's future is assumed to be: given, resampled or wandering, and the choice of defaults."""
