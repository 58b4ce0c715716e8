"""TOML, JSON and YAML as people write them. Each reader names the line of what it refuses."""
