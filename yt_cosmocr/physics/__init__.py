"""Losses, injection, secondaries and emission, with unyt at the public edge."""
