"""Surging crowds, a narrow place, and gates to hold them back."""
