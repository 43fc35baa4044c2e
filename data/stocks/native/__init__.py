"""The files that assessment programs write themselves: FLR's objects, SAM's fits, Stock Synthesis and ASAP."""
