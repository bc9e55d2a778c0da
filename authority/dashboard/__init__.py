"""The admin site's home page, and the daily counts behind its chart."""
