"""Keeping compiled code between runs of the command line."""


def keep_compilations() -> None:
    pass
