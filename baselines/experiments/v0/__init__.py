"""The calibration of `CrowdEvacuation-v0`, and faster-is-slower in its social force."""
