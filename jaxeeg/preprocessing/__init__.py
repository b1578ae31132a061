"""What is done to a signal: filters, windows, bad channels, rejection and rank. NumPy only."""
