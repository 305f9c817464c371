"""Values without a horizon, from the scale function of a model."""
