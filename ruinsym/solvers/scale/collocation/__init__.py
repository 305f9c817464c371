"""The scale function for any claim law, by collocation."""
