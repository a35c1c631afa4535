"""One file for each environment: its settings, start, action, observation and reward."""
