"""Who is source, who is target, what is seen and what is scored. NumPy only."""
