"""The evacuation's crowd against measured ones."""
