"""What the commands on a campaign share: `key=value` words, their help, and their types."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from importlib import resources
from typing import Any

from bankucb import __version__
from bankucb.pipeline.components import typed_settings

# These check themselves, and their messages show the form that they need.
_BY_NAME = ("eligible", "capacity", "cost", "columns", "split")


def parser_of(
    name: str, description: str, examples: str, flags: str = "", first: Sequence[str] = ()
) -> argparse.ArgumentParser:
    """Its help lists the lines `first`, and then the keys in the command's config file."""
    text = resources.files("bankucb.conf").joinpath(f"{name}.yaml").read_text("utf-8")
    keys = text.split("\n\n", 1)[1] if text.startswith("defaults:") else text
    listing = "\n".join(f"  {line}".rstrip() for line in (*first, *keys.splitlines()))
    parser = argparse.ArgumentParser(
        prog=f"bankucb-{name}",
        usage=f"%(prog)s [-h] [--version] {flags}key=value ...",
        description=description,
        epilog=f"keys and their defaults:\n{listing}\n\n{examples}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="see the keys below")
    parser.add_argument("--version", action="version", version=__version__)
    return parser


def typed_keys(request: Callable[..., Any], config: Mapping[str, Any]) -> dict[str, Any]:
    plain = {key: value for key, value in config.items() if key not in _BY_NAME}
    return {**config, **typed_settings(request, plain, "")}
