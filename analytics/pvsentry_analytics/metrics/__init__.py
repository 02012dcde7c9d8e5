"""What did the plant make and lose? Figures for dashboards and reports."""
