"""What a picture shows beside its worlds: the action's bars, and live plots."""
