"""A classifier for a new person: fitting, saving, calibrating and predicting."""
