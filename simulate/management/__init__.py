"""What advisers see and decide."""
