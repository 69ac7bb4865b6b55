"""Postgres, which owns every dataset and job. All calls block, but for those of `notifications`."""
