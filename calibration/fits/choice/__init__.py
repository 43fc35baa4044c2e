"""Random utility models of fishers' choices, from logbooks, choice tables or effort by area."""
