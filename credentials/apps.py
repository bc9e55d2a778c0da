from django.apps import AppConfig


class CredentialsConfig(AppConfig):
    name = "credentials"

    def ready(self) -> None:
        from credentials.specs.authentication import KlientoBundleAuthentication
        from orgs.access.authentication import AUTHENTICATION_CLASSES

        AUTHENTICATION_CLASSES.append(KlientoBundleAuthentication)
