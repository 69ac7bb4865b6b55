"""What a person sees: progress on standard error, and the result on standard output."""

from service.cli.display.progress import ShowProgress, announce, show_search, showing_progress
from service.cli.display.result import print_result

__all__ = ["ShowProgress", "announce", "print_result", "show_search", "showing_progress"]
