"""A module or a folder for each environment: its settings, start, action, observation and reward."""
