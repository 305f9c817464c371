"""The best strategies, and their verification."""
