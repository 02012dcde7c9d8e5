"""Sources in, readings out."""
