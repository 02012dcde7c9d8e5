"""The plant's output, sizes, limits and irradiance, from the site file or learned from readings."""
