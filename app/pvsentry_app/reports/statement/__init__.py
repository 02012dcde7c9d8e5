"""A site's statement for a period: metered energy, budget, losses by cause and availability.

Every figure is worked out by the hour and then summed, so days add up to months and months to the
year. The desk, reports, CSV, the API and Grafana all take their figures from here.
"""
