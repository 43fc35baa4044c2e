"""The stocks. Here and beside it, a `setup` module checks a description and stacks it into arrays."""
