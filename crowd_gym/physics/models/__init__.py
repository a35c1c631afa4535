"""One file for each model, with its equations."""
