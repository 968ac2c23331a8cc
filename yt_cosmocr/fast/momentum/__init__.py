"""The step in momentum, for many elements at once."""
