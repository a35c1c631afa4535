"""Checks of queues, turnstiles and journeys, against theory and against JuPedSim."""
