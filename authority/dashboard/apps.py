from django.apps import AppConfig


class DashboardConfig(AppConfig):
    name = "authority.dashboard"
    label = "console"  # Stored databases know its migration and its table by this label.
