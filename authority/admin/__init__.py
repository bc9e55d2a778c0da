"""The admin site: Django's lists and theme, with every change made by the API's own operations."""
