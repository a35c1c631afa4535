"""Policies: named, stored and planned."""
