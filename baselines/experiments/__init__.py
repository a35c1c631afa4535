"""`CrowdEvacuation-v0` beside measured crowds and a guideline's checks."""
