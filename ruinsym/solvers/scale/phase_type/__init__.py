"""The scale function for claims with a rational transform, by matrix exponentials."""
