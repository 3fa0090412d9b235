"""Saved agents."""


def load_agent(path: str) -> None:
    raise NotImplementedError
