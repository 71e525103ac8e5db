"""Longitudes and latitudes as people write them: degrees, minutes and seconds, and hemispheres in words."""

import math
import re
import unicodedata

EXAMPLES = """9.1875, 9°11'15"E or 9 11 15 E"""
# O is east in German and Dutch, and west in French, Italian, Portuguese and Spanish.
EAST_OR_WEST = "O"
_SIDES = {
    "N": r"N|NORTH|NORD|NORTE|NOORD|С\.? ?Ш\.?|北[纬緯]?|북위",
    "S": r"S|SOUTH|SUD|SÜD|SUR|SUL|ZUID|Ю\.? ?Ш\.?|南[纬緯]?|남위",
    "E": r"E|EAST|EST|ESTE|LESTE|L|OST|OOST|В\.? ?Д\.?|[东東][经經経]?|동경",
    "W": r"W|WEST|OUEST|OESTE|OVEST|З\.? ?Д\.?|西[经經経]?|서경",
    EAST_OR_WEST: "O",
}
_LONGEST = 60
_TOKEN = re.compile(
    r"(?P<number>\d+(?:[.,]\d+)?)|(?P<mark>[°'\"′’‘”“`*度分秒도분초\u0301\u030a]|DEG(?:REES)?|MIN|SEC)|"
    r"(?P<gap>[\s:_-])|(?P<word>[СЮВЗ]\.? ?[ШД]\.?|[^\W\d_]+)|(?P<other>.)",
    re.DOTALL,
)


def degrees(text: str) -> float:
    """An angle such as ``45°28'12.5"N``, ``9E11'15"`` or ``009-11-15W``; NaN for any other text."""
    value, side = angle(text)
    return math.nan if side == EAST_OR_WEST and value > 0 else value


def angle(text: str) -> tuple[float, str]:
    """The signed degrees, or NaN, and the letter of the hemisphere if one is written."""
    unread = math.nan, ""
    if len(text) > _LONGEST:
        return unread
    text = _plain(text)
    found: dict[str | None, list[str]] = {"number": [], "mark": [], "gap": [], "word": [], "other": []}
    for token in _TOKEN.finditer(text.removeprefix("+")):
        found[token.lastgroup].append(token[0])
    parts, sides = found["number"], [hemisphere(word) for word in found["word"]]
    if found["other"] or not 1 <= len(parts) <= 3 or len(sides) > 1 or "" in sides:
        return unread
    side = "".join(sides)
    if len(parts) == 2 and not (side or found["mark"]):
        return unread
    if side and not found["mark"]:
        parts = _unpacked(parts, side)
    numbers = [float(part.replace(",", ".")) for part in parts]
    size = sum(number / 60**place for place, number in enumerate(numbers))
    # Rounding leaves some files with exactly 60 seconds.
    if any(number % 1 for number in numbers[:-1]) or max(numbers[1:], default=0) > 60:
        return unread
    if size > (90 if side in ("N", "S") else 360):
        return unread
    return -size if side in ("S", "W") or re.match(r"[NE ]*-" if side else "-", text) else size, side


def hemisphere(word: str) -> str:
    """N, S, E or W for a letter or a word; O for that letter alone; else empty."""
    word = word.strip().upper()
    return next((side for side, spellings in _SIDES.items() if re.fullmatch(spellings, word)), "")


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace("–", "-")
    # The ordinal sign º, typed for a degree sign, has by now become an o.
    text = re.sub(r"(?<=\d) ?(?:o|[dD])(?= ?\d| ?[NSEW]$)", "°", text)
    text = re.sub(r"(?i)(°\s?[\d.,]+) ?m(?!in)(?:( ?[\d.,]+) ?s(?!ec))?", r"\1'\2'", text)
    # N-45-28-12 has no minus sign; 45.28.12 has no decimals; 12"5 is 12.5 seconds.
    text = re.sub(r"^([NE])-(?=\d+-)", r"\1", text.upper())
    text = re.sub(r"(?<![\d.])(\d{1,3})\.(\d\d)\.(\d\d)(?!\d)", r"\1 \2 \3", text)
    return re.sub(r"""(?<=\d)(?:"|''|′′)\.?(?=\d)""", ".", text)


def _unpacked(parts: list[str], side: str) -> list[str]:
    """Digits that run together beside a hemisphere: ``452812N``, ``00911.25E`` or ``9E1115``."""
    if len(parts) == 1 and (packed := re.fullmatch(r"(\d{4,7})([.,]\d+)?", parts[0])):
        digits, decimals = packed[1], packed[2] or ""
        has_seconds = len(digits) > 5 or (len(digits) == 5 and (side in "NS" or digits[:3] > "180"))
        if has_seconds:
            return [digits[:-4], digits[-4:-2], digits[-2:] + decimals]
        return [digits[:-2], digits[-2:] + decimals]
    if len(parts) == 2 and re.fullmatch(r"\d{4}([.,]\d+)?", parts[1]):
        return [parts[0], parts[1][:2], parts[1][2:]]
    return parts
