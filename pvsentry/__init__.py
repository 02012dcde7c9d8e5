"""The vocabulary that every component shares: sites, channels, faults and incidents."""
