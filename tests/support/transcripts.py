"""The `console` blocks of the docs: commands after `$ `, each with what it prints. `...` stands for anything."""

import re
import shlex
import subprocess
from pathlib import Path
from typing import NamedTuple

from typer.testing import CliRunner

from service.cli.app import app
from tests.support.manual import PAGES

ADDRESS = "http://127.0.0.1:8000"


class Step(NamedTuple):
    heading: str
    command: str
    shown: str


def steps_of(page):
    heading, tokens = None, PAGES[page]
    for place, token in enumerate(tokens):
        if token.type == "heading_open":
            heading = tokens[place + 1].content
        elif token.type == "fence" and token.info == "console":
            for part in re.split(r"^\$ ", token.content.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                command, _, shown = part.partition("\n")
                yield Step(heading, command, shown)


def run(step, url=None):
    """What it prints. `cat FILE` shows a file for the reader to make, so here it makes it."""
    program, *words = shlex.split(step.command)
    if program == "evofolio":
        *words, _, file = words if ">" in words else [*words, None, None]
        done = evofolio(words, url)
        assert (done.exit_code != 0) == ("Error (" in step.shown), done.output
        if file:
            Path(file).write_bytes(done.stdout_bytes)
        return done.stderr if file else done.output
    if program == "cat" and not Path(words[0]).exists():
        Path(words[0]).write_text(step.shown, encoding="utf-8")
    command = step.command
    assert "://" not in command.replace(ADDRESS, ""), "an example that runs may call only the service"
    if program == "curl":
        command = command.replace(ADDRESS, url).replace("curl", "curl --noproxy '*'", 1)
    return subprocess.check_output(["bash", "-o", "pipefail", "-c", command], text=True)


def evofolio(words, url=None):
    return CliRunner().invoke(
        app, words, env={"EVOFOLIO_URL": url, "EVOFOLIO_API_KEY": None, "COLUMNS": "120"}
    )


def is_shown(printed, shown):
    """Whether it reads as the docs show it, but for spacing and what `...` leaves out."""
    pattern = ".*?".join(re.escape(" ".join(part.split())) for part in shown.split("..."))
    return re.fullmatch(pattern, " ".join(printed.split())) is not None
