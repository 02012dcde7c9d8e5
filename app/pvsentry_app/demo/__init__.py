"""The example plants, and the command that runs the whole stack on them."""
