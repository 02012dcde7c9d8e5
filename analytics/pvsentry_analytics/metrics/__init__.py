"""Energy, loss and availability figures for dashboards and reports."""
