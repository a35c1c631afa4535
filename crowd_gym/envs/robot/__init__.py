"""`CrowdRobot-v0`: a robot crosses a crowd."""
