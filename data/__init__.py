"""Files as users have them, turned into checked and labelled tables."""
