"""Measurements, run by `make bench`. Each is a ratio or a rate, and none is a test."""

import os

import django

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "tests.settings")
django.setup()
