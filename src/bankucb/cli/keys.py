"""The argument parser that the campaign commands share, with help on their `key=value` words."""

import argparse
from importlib import resources

from bankucb import __version__


def parser_of(
    name: str, description: str, examples: str, flags: str = ""
) -> argparse.ArgumentParser:
    """Return a command's parser, whose help lists the keys in the command's config file."""
    text = resources.files("bankucb.conf").joinpath(f"{name}.yaml").read_text("utf-8")
    keys = text.split("\n\n", 1)[1]  # the first paragraph is about the file itself
    keys = keys.replace("# algorithm:", "algorithm:  ")  # a key to users, and a group to Hydra
    listing = "\n".join(f"  {line}".rstrip() for line in keys.splitlines())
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
