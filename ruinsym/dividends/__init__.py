"""The value of dividend strategies, and the best of them."""
