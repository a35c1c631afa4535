"""`CrowdNavigation-v0`: wheeled robots with a lidar find their way among people."""
