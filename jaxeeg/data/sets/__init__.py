"""Data sets that DATA can name, and BIDS roots."""
