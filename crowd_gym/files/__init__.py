"""Text, TOML and safe writing."""
