"""People leave a floor plan of your own."""
