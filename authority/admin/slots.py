"""How a page shows the things of an app that its own app may not import."""

from collections.abc import Callable
from typing import Generic, TypeVar

from django.http import HttpRequest

Row = TypeVar("Row")
Part = TypeVar("Part")


class Slot(Generic[Row, Part]):
    """A place on a row's page. Any app may add a function that makes one more part for it."""

    def __init__(self) -> None:
        self._makers: list[tuple[int, Callable[[HttpRequest, Row], Part | None]]] = []

    def add(self, position: int, make: Callable[[HttpRequest, Row], Part | None]) -> None:
        """Lower positions come first. `make` returns None if it has nothing to show."""
        self._makers.append((position, make))
        self._makers.sort(key=lambda maker: maker[0])

    def parts(self, request: HttpRequest, row: Row) -> list[Part]:
        return [part for _, make in self._makers if (part := make(request, row)) is not None]
