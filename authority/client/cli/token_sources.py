"""Where a command that runs as a workload gets its platform's token."""

import functools
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from authority.client.bundles import platform_tokens
from authority.client.bundles.exchanging import logger
from authority.client.cli import options
from authority.client.cli.inputs import read_file
from authority.client.cli.terminal import note
from authority.client.reading import read_token
from authority.veraid import InvalidValue

TokenSource = Callable[[str], str]

HELP = (
    "The token comes from --token-file, else VERAID_TOKEN, else the cloud that --google or --aws "
    "names, else GitHub Actions, Buildkite or CircleCI."
)

_PLATFORMS = {
    "github": platform_tokens.github_token,
    "buildkite": platform_tokens.buildkite_token,
    "circleci": platform_tokens.circleci_token,
    "google": platform_tokens.google_token,
    "aws": platform_tokens.aws_token,
}
# Each CI platform sets its variable to "true" in every job.
_SIGNS = {"GITHUB_ACTIONS": "github", "BUILDKITE": "buildkite", "CIRCLECI": "circleci"}
_OPTIONS = (
    click.option("--token-file", metavar="FILE", help="The workload's JWT; or set VERAID_TOKEN."),
    click.option(
        "--google", is_flag=True, help="Get the token from Google Cloud's metadata server."
    ),
    click.option("--aws", is_flag=True, help="Get the token from AWS STS."),
    click.option("--audience", help="Ask the platform for this audience, in place of URL."),
    click.option(
        "--max-wait",
        type=options.duration,
        default="60",
        metavar="DURATION",
        show_default=True,
        help="How long to keep trying after failures that may pass.",
    ),
    options.allow_http_option,
)


def workload_options(action: Callable[..., None]) -> Callable[..., None]:
    """Add the options. In place of the three that pick a platform, `action` gets `get_token`."""

    @functools.wraps(action)
    def run(google: bool, aws: bool, audience: str | None, **arguments: Any) -> None:
        if google and aws:
            raise InvalidValue("Give either --google or --aws, and not both.")
        cloud = "google" if google else "aws" if aws else None
        action(get_token=token_source(arguments["token_file"], cloud, audience), **arguments)

    for option in reversed(_OPTIONS):
        run = option(run)
    return run


def token_source(
    token_file: str | None = None, platform: str | None = None, audience: str | None = None
) -> TokenSource:
    """Each argument has a variable too, for the management commands, which lack these options."""
    _show_retries()
    get_token = _find_source(token_file, platform)
    audience = audience or _variable("VERAID_TOKEN_AUDIENCE")
    return lambda default: get_token(audience or default)


def _find_source(token_file: str | None, platform: str | None) -> TokenSource:
    if token_file is not None:
        return _file_source(token_file)
    if token := _variable("VERAID_TOKEN"):
        return lambda _: token
    if not platform and (token_file := _variable("VERAID_TOKEN_FILE")):
        return _file_source(token_file)
    platform = platform or _variable("VERAID_PLATFORM").lower() or _detect_platform()
    if platform not in _PLATFORMS:
        raise InvalidValue(f"VERAID_PLATFORM must be one of {', '.join(_PLATFORMS)}.")
    return _PLATFORMS[platform]


def _detect_platform() -> str:
    if _variable(platform_tokens.GITHUB_URL_VARIABLE):
        return "github"
    for variable, platform in _SIGNS.items():
        if _variable(variable) == "true":
            return platform
    raise InvalidValue(
        "There is no token: give --token-file, set VERAID_TOKEN, or on a cloud give --google or "
        "--aws. With VERAID_EXCHANGE_URL, set VERAID_TOKEN_FILE or VERAID_PLATFORM for these."
    )


def _variable(name: str) -> str:
    return os.environ.get(name, "").strip()


def _file_source(name: str) -> TokenSource:
    token = read_token(read_file(name))
    if name != "-" and Path(name).is_file():  # Kubernetes may replace it between two attempts.
        return lambda _: read_token(read_file(name))
    return lambda _: token


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@functools.cache
def _show_retries() -> None:
    logger.setLevel(logging.INFO)
    logger.addHandler(_Notes())
