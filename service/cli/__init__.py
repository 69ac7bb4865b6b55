"""The `evofolio` command. Each command imports what it needs when it runs, so that `--help` is quick."""


def main() -> None:
    from service.processes import loading_for_good

    with loading_for_good():
        from service.cli.app import app

    app(prog_name="evofolio")
