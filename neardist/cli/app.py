"""The application and its list of commands."""

from typing import Annotated

import typer

from neardist import __version__
from . import data_commands, model_commands, repeated_commands, structure_commands, theory_commands
from .options import with_option_groups

COMMANDS = (
    *data_commands.COMMANDS,
    *model_commands.COMMANDS,
    *repeated_commands.COMMANDS,
    *structure_commands.COMMANDS,
    *theory_commands.COMMANDS,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # brackets in examples and in users' names are text
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"neardist {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Exact p-values for the likelihood ratio tests of multivariate normal data.

    \b
    Example: neardist box-m iris.csv --by species
    """


for _command in COMMANDS:
    app.command(_command.__name__.replace("_", "-"))(with_option_groups(_command))
