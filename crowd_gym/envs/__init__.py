"""Each environment's settings, start, action, observation and reward, in a module or a folder."""
