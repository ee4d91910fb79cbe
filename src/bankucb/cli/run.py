"""The `bankucb` command."""

import argparse
import os
import shlex
import sys
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from bankucb import __version__
from bankucb._support.console import command_errors, say
from bankucb.errors import InputError

if TYPE_CHECKING:
    from bankucb.pipeline.config.session import Sources

EXAMPLES = """\
examples:
  bankucb environment=bumps environment.dim=3 algorithm=bank_ucb schedule.batches=5
  bankucb -m environment=bumps,cones algorithm=bank_ucb,basedb environment.dim=2,3
  bankucb dataset=rice schedule=published index=nndescent
  bankucb dataset=file dataset.path=mine.csv dataset.label=outcome
  bankucb experiment=figure1
  bankucb algorithm=basedb --cfg job      (show the keys of the chosen options)
  bankucb -m hydra/sweeper=optuna 'algorithm.lipschitz=interval(0.1,3)'
  eval "$(bankucb -sc install=bash)"      (complete keys and options with Tab)"""
INFO_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def main(argv: Sequence[str] | None = None) -> None:
    """Run `bankucb` with these words, or else with those of the command line.

    >>> main(["seed=7", "--cfg", "job", "-p", "seed"])
    7
    """
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = _arguments(words)
    with command_errors("Interrupted. Finished replicates are stored; run it again to go on."):
        prints_config = arguments.cfg or arguments.help
        if arguments.package and not prints_config:
            raise InputError("--package is about what --cfg prints. Add --cfg job, or omit it.")
        if arguments.resolve and not prints_config:
            say("note: --resolve is about what --cfg prints. A run always resolves its config.")
        if arguments.help:
            _help(arguments)
        elif arguments.cfg or arguments.info or arguments.hydra_help or arguments.shell_completion:
            _show(arguments)
        else:
            _run(arguments, words)


def _run(arguments: argparse.Namespace, words: list[str]) -> None:
    from bankucb.pipeline.report.background import report_process

    with report_process():  # first, so that it loads the plotting stack during all the rest
        from bankucb.pipeline.launching.rerun import saved_modules
        from bankucb.pipeline.run import run

        overrides, multirun, sources = _request(arguments)
        if sources.config_path != arguments.config_path:  # a saved sweep: quote its first command
            words = [*sources.flags(), "-m", *overrides]
        with saved_modules(_sources(arguments)):
            run(overrides, (), multirun, shlex.join(["bankucb", *words]), sources)


def _request(arguments: argparse.Namespace) -> tuple[list[str], bool, "Sources"]:
    """Return the overrides, the `-m` flag and the config sources, completed for a rerun."""
    from bankucb.pipeline.launching.rerun import restore_request

    return restore_request(arguments.overrides, arguments.multirun, _sources(arguments))


def _help(arguments: argparse.Namespace) -> None:
    """Print the help, and the config of any options that were chosen, and exit."""
    folders = [arguments.config_path, *arguments.config_dir]
    print(f"{_parser().format_help()}\n{_describe_config(folders)}\n\n{EXAMPLES}")
    if arguments.overrides or arguments.config_name != "config":
        print("\nwith what you chose:", flush=True)
        arguments.cfg = "job"
        _show(arguments)
    sys.exit(0)


def _show(arguments: argparse.Namespace) -> None:
    """Print what --cfg, --info, --hydra-help or --shell-completion asks for."""
    from bankucb.pipeline.launching import info_flags

    request = _request(arguments)
    if arguments.cfg:
        info_flags.show_config(*request, arguments.cfg, arguments.package, arguments.resolve)
    elif arguments.info:
        info_flags.show_info(*request, arguments.info)
    elif arguments.hydra_help:
        info_flags.show_hydra_help(arguments.overrides, _sources(arguments), _parser())
    else:  # the flags that matter are on the line being completed
        line = _flags_on(os.environ.get("COMP_LINE", ""))
        info_flags.complete(arguments.overrides, _sources(line), _parser())


def _sources(arguments: argparse.Namespace) -> "Sources":
    from bankucb.pipeline.config.session import Sources

    name = arguments.config_name.removesuffix(".yaml")
    return Sources(name, arguments.config_path, tuple(arguments.config_dir))


def _arguments(words: list[str]) -> argparse.Namespace:
    # A bare --info must not take the override after it for its topic.
    pairs = zip(words, [*words[1:], ""], strict=False)
    filled = ["--info=all" if w in ("-i", "--info") and "=" in after else w for w, after in pairs]
    arguments = _parser().parse_intermixed_args(filled)
    if arguments.run:
        arguments.overrides = [*arguments.overrides, "hydra.mode=RUN"]
    return arguments


def _flags_on(line: str) -> argparse.Namespace:
    """Parse the flags that choose config sources from a half-typed command line."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    _add_sources(parser)
    return parser.parse_known_args([*line.split(), "."])[0]  # the last flag may lack its value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bankucb",
        usage="bankucb [options] [key=value ...]",
        description="Run batched contextual bandits, and write tables, figures and a report.",
        add_help=False,
    )
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="Hydra overrides")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("-m", "--multirun", action="store_true", help="sweep over key=a,b")
    mode("-r", "--run", action="store_true", help="run one cell, and refuse a sweep")
    _add_sources(parser)
    show = parser.add_mutually_exclusive_group().add_argument
    show("-c", "--cfg", choices=["job", "hydra", "all"], help="print each cell's config and stop")
    show(
        *("-i", "--info"),
        nargs="?",
        const="all",
        choices=INFO_TOPICS,
        metavar="TOPIC",
        help=f"print how Hydra composes it: {', '.join(INFO_TOPICS)}",
    )
    show("-sc", "--shell-completion", action="store_true", help="install=bash, zsh or fish")
    show("--hydra-help", action="store_true", help="print Hydra's own help")
    show("-h", "--help", action="store_true", help="print this help")
    parser.add_argument("-p", "--package", metavar="KEY", help="with --cfg: only this part")
    parser.add_argument("--resolve", action="store_true", help="with --cfg: resolve Hydra's too")
    parser.add_argument("--version", action="version", version=__version__)
    return parser


def _add_sources(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-cd", "--config-dir", action="append", default=[], metavar="DIR", help="more options")
    add("-cp", "--config-path", metavar="DIR", help="configs that come before the built-in ones")
    add("-cn", "--config-name", default="config", metavar="NAME", help="the primary config")


def _describe_config(folders: list[str | None]) -> str:
    """Return the config groups, their options and the defaults, for --help.

    The files are read directly, since starting Hydra would make --help slow.
    """
    conf = Path(str(resources.files("bankucb.conf")))
    groups: dict[str, set[str]] = {}
    for folder in (conf, *(Path(folder).expanduser() for folder in folders if folder)):
        for file in folder.glob("*/*.yaml"):
            groups.setdefault(file.parent.name, set()).add(file.stem)
    options = [f"  {group}: {', '.join(sorted(groups[group]))}" for group in sorted(groups)]
    defaults = (conf / "config.yaml").read_text(encoding="utf-8").splitlines()
    shown = [f"  {line}" for line in defaults[1:] if line and "_self_" not in line]
    return "\n".join(["config groups (group=option):", *options, "", "defaults:", *shown])
