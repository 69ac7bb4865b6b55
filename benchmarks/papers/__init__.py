"""Each paper's results beside ours. A module here is one paper, and its `report()` prints Markdown."""
