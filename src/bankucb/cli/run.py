"""The `bankucb` command."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path

from bankucb._support.console import command_errors
from bankucb.errors import InputError

EXAMPLES = """\
examples:
  bankucb environment=bumps environment.dim=3 algorithm=bank_ucb schedule.batches=5
  bankucb -m environment=bumps,cones algorithm=bank_ucb,basedb environment.dim=2,3
  bankucb dataset=rice schedule=published index=nndescent
  bankucb dataset=file dataset.path=mine.csv dataset.label=outcome
  bankucb experiment=figure1
  bankucb algorithm=basedb --cfg job      (show the keys of the chosen options)"""


def main(argv: Sequence[str] | None = None) -> None:
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = _parser().parse_intermixed_args(words)
    with command_errors("Interrupted. Finished replicates are stored; run it again to go on."):
        for_hydra = [
            w for w in arguments.overrides if w.lstrip("+~").startswith(("hydra.", "hydra/"))
        ]
        overrides = [word for word in arguments.overrides if word not in for_hydra]
        if arguments.config_dir:
            for_hydra.append(_search_path(arguments.config_dir))
        if arguments.cfg:
            _show_configs(overrides, for_hydra, arguments.multirun)
        else:
            from bankucb.pipeline.run import run

            run(overrides, for_hydra, arguments.multirun, shlex.join(["bankucb", *words]))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bankucb",
        description="Run batched contextual bandits, and write tables, figures and a report.",
        epilog=f"{_describe_config()}\n\n{EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="Hydra overrides")
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over key=a,b")
    parser.add_argument(
        "-cd", "--config-dir", action="append", metavar="DIR", help="a folder of your own options"
    )
    parser.add_argument("-c", "--cfg", choices=["job"], help="print each cell's config and stop")
    parser.add_argument("--resolve", action="store_true", help=argparse.SUPPRESS)  # always done
    parser.add_argument("--version", action="version", version=metadata.version("bankucb"))
    return parser


def _describe_config() -> str:
    """Read the files directly: starting Hydra would make --help slow."""
    conf = resources.files("bankucb.conf")
    lines = ["config groups (group=option):"]
    for group in sorted(conf.iterdir(), key=lambda entry: entry.name):
        names = [entry.name for entry in group.iterdir()] if group.is_dir() else []
        if options := sorted(name[:-5] for name in names if name.endswith(".yaml")):
            lines.append(f"  {group.name}: {', '.join(options)}")
    defaults = conf.joinpath("config.yaml").read_text(encoding="utf-8").splitlines()
    shown = [f"  {line}" for line in defaults[1:] if line and "_self_" not in line]
    return "\n".join([*lines, "", "defaults:", *shown]).replace("%", "%%")


def _search_path(folders: list[str]) -> str:
    from bankucb.pipeline.config.composition import quoted

    for folder in folders:
        if not Path(folder).is_dir():
            raise InputError(f"--config-dir {folder} is not a folder.")
    paths = [quoted(f"file://{Path(folder).absolute()}") for folder in folders]
    return f"hydra.searchpath=[{','.join(paths)}]"


def _show_configs(overrides: list[str], for_hydra: list[str], multirun: bool) -> None:
    from omegaconf import OmegaConf

    from bankucb.pipeline.config.composition import Composer, hydra_session
    from bankucb.pipeline.config.sweeps import expand

    with hydra_session():
        requests, _ = expand(Composer("config", for_hydra), overrides, multirun)
    print("---\n".join(OmegaConf.to_yaml(request.composed.config) for request in requests), end="")
