"""The HTTP interface. Parsing, numpy and SQL run in threads; the event loop only waits."""
