"""Flow curves from rheometers' and viscometers' files."""
