"""The `[[sources]]` tables of a site file, one module for each protocol."""
