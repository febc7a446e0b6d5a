"""Maximum likelihood for panels."""
