"""Reading what users write: text in any encoding, TOML tables and profiles."""
