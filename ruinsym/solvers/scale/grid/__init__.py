"""The scale function for claims with many values, on uniform grids."""
