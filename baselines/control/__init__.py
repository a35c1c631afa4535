"""The control benchmark: simple policies and trained ones, on every environment."""
