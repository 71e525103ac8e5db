"""The colours of maps and charts, shared by the figures and the dashboard so that the two agree."""

import numpy as np


def ramp(anchors: str, steps: int = 127) -> tuple[str, ...]:
    """Even steps through some colours. They are spelt out to spare the dashboard Matplotlib's import."""
    channels = np.frombuffer(bytes.fromhex(anchors), np.uint8).reshape(-1, 3).T
    places, known = np.linspace(0, 1, steps), np.linspace(0, 1, channels.shape[1])
    colours = np.column_stack([np.interp(places, known, channel) for channel in channels]).round()
    return tuple(f"#{colour.tobytes().hex()}" for colour in colours.astype(np.uint8))


# Viridis, for activity.
SEQUENTIAL = ramp("440154 482173 433e85 38588c 2d708e 25858e 1e9b8a 2ab07f 52c569 86d549 c2df23 fde725")
# Magma reversed, for what is not activity: uncertainty and standard errors.
SECONDARY = ramp("fde2a3 fec185 fe9f6d fa7d5e ee5b5e d8456c bc3978 9e2f7f 802582 641a80 471078 29115a")
# ColorBrewer's blue to red, which colour-blind readers can tell apart.
DIVERGING = ramp("2166ac 4393c3 92c5de d1e5f0 f7f7f7 fddbc7 f4a582 d6604d b2182b")
# For values too small to mention.
MUTED = "#e6e6e6"
# Okabe and Ito's colours, for lines and categories, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
RED, SKY, VIOLET, GREY = "#D55E00", "#56B4E9", "#8C6BB1", "#999999"
CATEGORIES = (BLUE, ORANGE, GREEN, PINK, RED, SKY, VIOLET, GREY)
