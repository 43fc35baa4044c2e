"""Writing results, without ever replacing a file that is not ours."""
