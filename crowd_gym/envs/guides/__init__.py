"""`CrowdGuides-v0`: its task, settings, venues, senses and forecast."""
