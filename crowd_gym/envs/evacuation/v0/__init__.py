"""`CrowdEvacuation-v0`, which runs on the engine of the papers and routes on a grid."""
