"""A study, or stocks alone, conditioned as they could have been in a past year."""
