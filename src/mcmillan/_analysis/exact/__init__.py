"""Rational arithmetic, on python-flint. Only `numbers` can be imported without it."""


def require_flint() -> None:
    """Say how to install the extra, if it is missing."""
    try:
        import flint  # noqa: F401
    except ImportError:
        raise ImportError(
            "exact mode needs python-flint: pip install python-flint, or install this package with the "
            'extra "exact", as in pip install ".[exact]"'
        ) from None
