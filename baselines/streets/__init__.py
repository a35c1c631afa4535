"""The crowd against people who were recorded in streets."""
