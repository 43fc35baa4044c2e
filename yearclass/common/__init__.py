"""What every layer may use. It needs only the standard library."""
