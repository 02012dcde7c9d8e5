"""What should be happening: sun, light, expected output, limits and snow."""
