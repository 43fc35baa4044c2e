"""Finding the best numbers for a regime, and what the answer rests on."""
