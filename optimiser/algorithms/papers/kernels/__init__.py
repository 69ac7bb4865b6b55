"""The compiled fitness, repair and operators that only the published algorithms use."""
