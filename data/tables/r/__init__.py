"""R's files, read as data. Nothing in them is evaluated."""
