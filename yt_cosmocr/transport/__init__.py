"""Moving cosmic rays with the gas."""
