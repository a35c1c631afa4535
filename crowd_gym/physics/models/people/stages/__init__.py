"""Where people come in, wait and queue, and how they get from one stage to the next."""
