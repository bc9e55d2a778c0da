"""Reading the admin site of a real server, signed in."""

import base64
import html
import time

import requests
from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP


def app_code(secret, steps_ahead=0):
    """What an authenticator app shows, by another library than the server's."""
    totp = TOTP(base64.b32decode(secret), 6, SHA1(), 30)
    return totp.generate(time.time() + 30 * steps_ahead).decode()


class Browser(requests.Session):
    def __init__(self, url, username, password):
        super().__init__()
        self.url, self.trust_env = url, False
        self.read("login/")
        assert self.submit("login/", username=username, password=password).status_code == 302

    def submit(self, page, **form):
        form["csrfmiddlewaretoken"] = self.cookies["veraid-csrf"]
        return self.post(f"{self.url}/admin/{page}", form, allow_redirects=False)

    def read(self, page):
        response = self.get(f"{self.url}/admin/{page}", allow_redirects=False)
        assert response.status_code == 200, (page, response.status_code)
        return html.unescape(response.text)
