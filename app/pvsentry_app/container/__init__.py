"""The entry point of the container image, and the chores that only the compose stack has."""
