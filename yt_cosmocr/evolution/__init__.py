"""The cosmic-ray side: applies a ``GasHistory`` to spectra. Start at interval.py."""
