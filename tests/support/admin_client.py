import html
import re

import pytest
from django.contrib.auth.models import User
from django.test import Client

PASSWORD = "a password for tests"


class Browser(Client):
    def read(self, url, data=None):
        return _checked(self.get(url, data))

    def submit(self, url, **data):
        return _checked(self.post(url, data, follow=True))


def _checked(response):
    """With `words`: the page as it reads."""
    assert response.status_code == 200, response.content
    if response["Content-Type"].startswith("text/html"):
        response.words = " ".join(html.unescape(re.sub("<[^>]*>", " ", response.text)).split())
    return response


@pytest.fixture
def root(db, settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]  # For speed.
    user = User.objects.create_superuser("root", password=PASSWORD)
    user.raw_password = PASSWORD
    return user


@pytest.fixture
def browser(root, configure):
    client = Browser()
    client.force_login(root, "django.contrib.auth.backends.ModelBackend")
    return client
