"""Numbers with units, as engineers type them."""
