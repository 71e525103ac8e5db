"""Numbers in notes."""


def counted(count: float, noun: str) -> str:
    """``1 row`` or ``1,200 rows``."""
    return f"{int(count):,} {noun}{'s' * int(count != 1)}"


def figure(volume: float) -> str:
    """A volume, to two decimals at most."""
    return f"{volume:,.2f}".removesuffix(".00") if volume >= 1 else f"{volume:.3g}"
