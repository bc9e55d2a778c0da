"""Signing in to the admin site: passwords, second factors and single sign-on."""
