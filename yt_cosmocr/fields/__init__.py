"""Stored spectra as yt derived fields."""
