"""Random text that is nearly a period or a link's value, for the property tests of their parsers."""

import random

PERIOD_WORDS = (
    *("all", "night", "morning commute", "weekdays", "friday", "sat-mon", "long weekend", "noon", "midnight"),
    *("9am", "12 p.m.", "9:30", "24:00", "22-02", "9-5pm", "9h", "9.30", "00:00:00", "to", "at", "x="),
    *(
        "2013-11-02",
        "2013-11-02T08:00",
        "0001-01-01",
        "9999-12-31T24:00",
        "2013-11-01T09:00..2013-11-03T09:00",
    ),
)
NUMBER_WORDS = ("0", "1", "-1", "0.5", "1e308", "1e999", "nan", "inf", "9" * 30, "1_0", "true", "4.7,41.6")
ODD = (*"-.,:+=/ t\\(*\0\n\t²٣İ\ud800", "..", " " * 400, "9" * 5000)


def texts(words, count, seed):
    """A few words each, sometimes cut short or with an odd character among them."""
    draw = random.Random(seed)
    for _ in range(count):
        text = draw.choice([" ", " ", "-", "..", ""]).join(
            draw.choices(words, k=draw.choice([1, 1, 2, 3, 5]))
        )
        while draw.random() < 0.4:
            at = draw.randrange(len(text) + 1)
            text = text[:at] + draw.choice(ODD) + text[at + draw.randrange(3) :]
        yield text
