"""The `[[sources]]` tables that `pvsentry collect` acts on, one module for each protocol."""
