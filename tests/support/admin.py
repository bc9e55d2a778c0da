"""Reading the admin site of a real server, signed in."""

import html

import requests


class Browser(requests.Session):
    def __init__(self, url, username, password):
        super().__init__()
        self.url, self.trust_env = url, False
        self.read("login/")
        form = {"username": username, "password": password}
        form["csrfmiddlewaretoken"] = self.cookies["veraid-csrf"]
        assert self.post(f"{url}/admin/login/", form, allow_redirects=False).status_code == 302

    def read(self, page):
        response = self.get(f"{self.url}/admin/{page}", allow_redirects=False)
        assert response.status_code == 200, (page, response.status_code)
        return html.unescape(response.text)
