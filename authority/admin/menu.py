"""The menu: links to the site's sections, in groups by subject."""

from typing import NamedTuple

from django.urls import reverse


class Entry(NamedTuple):
    position: int
    group: str
    label: str
    url_name: str


class Link(NamedTuple):
    label: str
    url: str
    is_current: bool


def draw(entries: list[Entry], path: str) -> dict[str, list[Link]]:
    """Each group stands where its first entry does."""
    urls = {entry: reverse(entry.url_name) for entry in sorted(entries)}
    # The longest, since every page's path starts with the dashboard's.
    current = max((url for url in urls.values() if path.startswith(url)), key=len, default=None)
    if current == reverse("admin:index") != path:
        current = None
    groups: dict[str, list[Link]] = {}
    for entry, url in urls.items():
        groups.setdefault(entry.group, []).append(Link(entry.label, url, url == current))
    return groups
