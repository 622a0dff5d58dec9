"""The `psdextreme` command. Each subcommand is a module that loads only when it is used."""

import errno
from importlib import import_module
from typing import Any

import click

from psdextreme import __version__
from psdextreme.io.safe_text import terminal_text

#: Module `psdextreme.cli.NAME` defines the click command `NAME`.
COMMANDS = {
    "run": "Design limit loads of a case file, with result file and report.",
    "example": "Write a complete case with its data.",
    "peaks": "Limit loads from a PSD, without a case file.",
    "scan": "Maxima and fitted limit loads of time histories.",
    "inspect": "What a file holds and how it would be read.",
    "synth": "Write a Gaussian record with a given PSD.",
    "validate": "Check the predictions of a case against simulation.",
}


class BadInput(click.ClickException):
    exit_code = 2

    def __init__(self, message: str) -> None:
        super().__init__(terminal_text(message, keep_newlines=True))


def _refuse_repeats(command: click.Command, context: click.Context, arguments: list[str]) -> None:
    """Click would keep the last value of a flag and drop the others."""
    _, _, given = command.make_parser(context).parse_args(list(arguments))
    for option in given:
        single = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
        if single and given.count(option) > 1:
            context.fail(f"{max(option.opts, key=len)} takes one value, but is given again.")


class Commands(click.Group):
    """Loads subcommands late, and turns their errors and warnings into plain messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"psdextreme.cli.{cmd_name}"), cmd_name)
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            from psdextreme._checks import suggestion

            ctx.fail(f"No such command {args[0]!r}.{suggestion(args[0], COMMANDS)}")
        name, command, rest = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            _refuse_repeats(command, click.Context(command, ctx, name), rest)
        return name, command, rest

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        from psdextreme.cli.common import in_flags, reported_warnings
        from psdextreme.errors import InputError

        try:
            with reported_warnings():
                return super().invoke(ctx)
        except (InputError, ModuleNotFoundError) as error:
            raise BadInput(in_flags(str(error))) from error
        except MemoryError as error:
            raise BadInput(f"the job does not fit in memory. {error}") from error
        except OSError as error:
            if error.errno == errno.EPIPE:  # Click ends quietly when a pager or `head` closes.
                raise
            cause = f"{error.filename}: {error.strerror}." if error.filename else str(error)
            raise BadInput(cause) from error


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="psdextreme")
def main() -> None:
    """The largest load of a mission, from spectra and time histories.

    \b
    To begin:
      psdextreme example demo
      psdextreme run demo/case.toml
    """
