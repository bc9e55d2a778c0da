"""The options of `veraid wallet type` that say how wallets draw a card."""

import base64
from collections.abc import Callable
from typing import Any

import click

from authority.client.cli import options
from authority.client.cli.inputs import read_file, read_json_list
from authority.client.management.api import Record, given
from authority.veraid import InvalidValue

_OPTIONS = (
    click.option("--display", metavar="FILE", help="The card in every language, as a JSON list."),
    click.option("--locale", metavar="TAG", help="The language that the next options are for."),
    click.option("--card-name", metavar="TEXT", help="What wallets call it in that language."),
    click.option("--description", metavar="TEXT"),
    click.option("--background-color", metavar="COLOUR", help="Such as 1b6088."),
    click.option("--text-color", metavar="COLOUR"),
    click.option("--logo", metavar="FILE", help="A PNG of up to 32 KiB."),
    click.option("--label", "labels", metavar="CLAIM=TEXT", multiple=True, help="A claim's label."),
)


def display_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def changed_display(
    type: Record,
    *,
    display: str | None,
    locale: str | None,
    card_name: str | None,
    description: str | None,
    background_color: str | None,
    text_color: str | None,
    logo: str | None,
    labels: tuple[str, ...],
    remove: bool = False,
) -> list[Any] | None:
    """The type's display after these options, or None if none was given. '' clears a value."""
    changes = given(
        name=card_name,
        description=description,
        backgroundColor=background_color,
        textColor=text_color,
        logo=logo and f"data:image/png;base64,{base64.b64encode(read_file(logo)).decode()}",
    )
    if not (locale or changes or labels or remove):
        return None if display is None else read_json_list(display) if display else []
    if display is not None:
        raise InvalidValue("Give either --display FILE, or the options for one language.")
    entries = list(type.get("display") or ())
    entry = _entry_for(entries, locale, remove=remove)
    if remove:
        if changes or labels:
            raise InvalidValue("Give --remove with --locale alone.")
        return [each for each in entries if each is not entry]
    entry.setdefault("name", type.get("displayName") or type.get("name"))
    merged = entry.get("claims", {}) | options.unique(list(map(_label, labels)))
    entry.update(changes, claims={claim: text for claim, text in merged.items() if text})
    return entries


def _entry_for(entries: list[Record], locale: str | None, *, remove: bool) -> Record:
    """A new language is added to the entries."""
    if not locale and (len(entries) > 1 or remove):
        raise InvalidValue("Give --locale, to say which of the card's languages you mean.")
    locale = (locale or (entries[0]["locale"] if entries else "en")).strip().replace("_", "-")
    for entry in entries:
        if entry["locale"].lower() == locale.lower():
            return entry
    if remove:
        raise InvalidValue(f"The card has no language {locale}.")
    entries.append({"locale": locale})
    return entries[-1]


def _label(pair: str) -> tuple[str, str]:
    claim, equals, text = pair.partition("=")
    if not equals:
        raise InvalidValue("Give --label as CLAIM=TEXT.")
    return claim.strip(), text.strip()
