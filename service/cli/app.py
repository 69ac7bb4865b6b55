"""The table of commands."""

from typing import Annotated

import typer

from service.cli import backups, jobs, keys, servers

_EXIT_CODES = "Exit codes: 0 done, 1 no portfolio found, 2 bad input, 3 service failure, 130 cancelled."
_EXAMPLES = (
    "prices.csv --max-assets 10 --max-weight 0.2",
    "PKO.csv PZU.csv CDR.csv --objective min_risk --json",
    "prices.csv --study frontier --set frontier.points=10",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    # A fault's traceback stays plain: a pretty one can show local variables, and so passwords.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=f"To try it: evofolio sample market.csv && evofolio solve market.csv\n\n{_EXIT_CODES}",
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"evofolio {version('evofolio')}")
        raise typer.Exit


@app.callback()
def evofolio(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Portfolio optimisation under real limits."""


for job_command in (jobs.solve, jobs.submit):
    examples = (f"evofolio {job_command.__name__} {arguments}" for arguments in _EXAMPLES)
    epilog = "\n\n".join(["Examples:", *examples, _EXIT_CODES])
    app.command(rich_help_panel="Find a portfolio", epilog=epilog)(job_command)
app.command(rich_help_panel="Find a portfolio")(jobs.sample)
for server_command in (servers.serve, servers.api, servers.worker, servers.migrate):
    app.command(rich_help_panel="Run the service")(server_command)
for backup_command in (backups.backup, backups.restore):
    app.command(rich_help_panel="Run the service")(backup_command)
app.add_typer(keys.app, name="keys", rich_help_panel="Run the service")
