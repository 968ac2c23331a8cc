"""From stored spectra to what telescopes see."""
