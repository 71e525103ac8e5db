"""An animated GIF with a clock, on one colour scale.

Matplotlib draws the page once with a hole for the values. Each frame then only looks up its pixels' colours.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from PIL import GifImagePlugin, Image, ImageDraw, ImageFont
from rasterio.transform import Affine
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats, Integers
from cellfield.base.atomic import atomic
from cellfield.model.layer import Layer
from cellfield.model.series import Timeline
from cellfield.plotting.drawing.fonts import letter
from cellfield.plotting.drawing.layouts import add_heading, add_maps, page_width
from cellfield.plotting.drawing.legends import unknown_key
from cellfield.plotting.drawing.page import MARGIN, new_page
from cellfield.plotting.scales import Scale
from cellfield.plotting.scene import Scene, zone_polygons
from cellfield.plotting.styles import CONTEXT, HATCH, OVERLAYS
from cellfield.writers.geotiff import burnt
from cellfield.writers.series.stream import Spool, Stream

DOTS_PER_INCH = 110
# A few frames are shown slowly and many quickly, so that one round takes about twelve seconds.
_ROUND_MILLISECONDS, _SLOWEST, _FASTEST = 12_000, 1000, 80
# The values that the colour scale is chosen from, over all the slots.
_SAMPLE = 50_000
# A GIF has 256 colours. These many are greys from black to white, and come first.
_GREYS = 32
_CLOCK_INCHES, _CLOCK_POINTS, _TRACK_PIXELS = 0.42, 15, 3
_STRIPE_PIXELS = 5


def write_animation(stream: Stream, path: Path, scene: Scene) -> tuple[str, ...]:
    times = _clock_faces(stream.timeline)
    duration = int(np.clip(round(_ROUND_MILLISECONDS / len(times), -1), _FASTEST, _SLOWEST))
    with atomic(path) as temporary, stream.spooled(temporary.parent) as spool, temporary.open("wb") as file:
        layer, sample, gaps = _survey(stream.layer, spool)
        scale = scene.scale or Scale.spanning([sample], log=layer.log, centre=layer.centre)
        frames = _Frames(layer, replace(scene, scale=scale), times, gaps)
        for slot in range(spool.slots):
            frame = frames.draw(slot, spool.read(slot))
            # Pillow's own `save` would hold every frame in memory.
            if not slot:
                file.writelines(GifImagePlugin.getheader(frame, info={"loop": 0, "optimize": False})[0])
            file.writelines(GifImagePlugin.getdata(frame, duration=duration))
        file.write(b";")
    return frames.notes


def _clock_faces(timeline: Timeline) -> list[str]:
    if timeline.starts is None or not timeline.dated:
        return timeline.slots
    form = "%a %d %b %Y" + ("  %H:%M" if timeline.minutes < 24 * 60 else "")
    return [start.strftime(form) for start in timeline.starts.astype("datetime64[s]").tolist()]


def _survey(layer: Layer, spool: Spool) -> tuple[Layer, Floats, bool]:
    """The layer with each place's peak, for choosing names; a sample of values; and whether any is NaN."""
    random, count = np.random.default_rng(0), -(-_SAMPLE // spool.slots)
    peaks, sample, gaps = np.full(spool.places, np.nan), [], False
    for slot in range(spool.slots):
        values = spool.read(slot)
        peaks, gaps = np.fmax(peaks, values), gaps or bool(np.isnan(values).any())
        sample.append(random.choice(values, min(count, len(values)), replace=False))
    return replace(layer, table=layer.table.assign(**{layer.value: peaks})), np.concatenate(sample), gaps


class _Frames:
    def __init__(self, layer: Layer, scene: Scene, times: list[str], gaps: bool) -> None:
        self._scale, palette = scene.colours(layer)
        self._times, self._steps = list(times), len(palette)
        overlay, index = self._draw_page(layer, scene, gaps)
        self._colours = _gif_colours(palette)
        self._inside = np.flatnonzero(index >= 0)
        self._rows = index.ravel()[self._inside]
        # The two last steps are the stripes of an unknown value.
        down, across = np.divmod(self._inside, index.shape[1])
        self._unknown = len(palette) + ((down + across) % _STRIPE_PIXELS == 0)
        nearest, white = KDTree(self._colours), np.full((1, 3), 255.0)
        inks, which = _distinct(overlay)
        self._backdrop = nearest.query(_over(inks, white))[1].astype(np.uint8)[which, 0].reshape(index.shape)
        # For each ink of the lines and names, coarsely, its colour over each step of the scale.
        inks, self._inks = _distinct(
            (overlay.reshape(-1, 4)[self._inside] / 17).round().astype(np.uint8) * 17
        )
        self._blends = nearest.query(_over(inks, _channels([*palette, "white", HATCH])))[1].astype(np.uint8)

    def draw(self, slot: int, values: Floats) -> Image.Image:
        steps = np.where(np.isfinite(values), self._scale.steps(values, self._steps), -1)[self._rows]
        pixels = self._backdrop.copy()
        pixels.ravel()[self._inside] = self._blends[self._inks, np.where(steps < 0, self._unknown, steps)]
        left, top, width, height = self._clock
        clock = Image.new("L", (width, height), 255)
        pen = ImageDraw.Draw(clock)
        pen.text((0, 0), self._times[slot], fill=20, font=self._fonts[slot])
        for share, grey in ((1, 225), ((slot + 1) / len(self._times), 60)):
            pen.rectangle((0, height - _TRACK_PIXELS, share * width, height), fill=grey)
        pixels[top : top + height, left : left + width] = np.asarray(clock) // (256 // _GREYS)
        frame = Image.fromarray(pixels)
        frame.putpalette(self._colours.astype(np.uint8).tobytes())
        return frame

    def _draw_page(self, layer: Layer, scene: Scene, gaps: bool) -> tuple[Integers, Integers]:
        """The page's RGBA pixels, clear where the values go, and each pixel's row in the layer or -1."""
        panels = [(layer, scene)]
        with new_page(page_width(panels), ".png") as page:
            page.set_dpi(DOTS_PER_INCH)
            add_heading(page, panels)
            place = np.array([MARGIN, MARGIN + page.down, page.width, _CLOCK_INCHES - 0.1])
            self._clock = (place * DOTS_PER_INCH).astype(int).tolist()
            page.down += _CLOCK_INCHES
            (axes,) = add_maps(page, panels, filled=False, more_keys=unknown_key() if gaps else None)
            self._choose_fonts(page)
            page.finish(layer.credit)
            page.patch.set_alpha(0)
            canvas = FigureCanvasAgg(page)
            canvas.draw()
            overlay, self.notes = np.array(canvas.buffer_rgba()), page.notes
            return overlay, _rows_at_pixels(layer, axes, overlay.shape[:2])

    def _choose_fonts(self, page: Any) -> None:
        """A label may be in any script, so each time gets the font that Matplotlib would give it."""
        text, fonts, self._fonts = page.text(0, 0, ""), {}, []
        for slot, time in enumerate(self._times):
            text.set(text=time, fontfamily="sans-serif")
            letter(text)
            if (family := text.get_fontfamily()[-1]) not in fonts:
                path = font_manager.findfont(font_manager.FontProperties(family=[family]))
                fonts[family] = ImageFont.truetype(str(path), _CLOCK_POINTS * DOTS_PER_INCH / 72)
            self._times[slot] = text.get_text()
            self._fonts.append(fonts[family])
        text.remove()


def _rows_at_pixels(layer: Layer, axes: Any, shape: tuple[int, int]) -> Integers:
    (west, north), (east, south) = axes.transData.inverted().transform([(0, shape[0]), (shape[1], 0)])
    width, height = (east - west) / shape[1], (north - south) / shape[0]
    x, y = np.meshgrid(
        west + (np.arange(shape[1]) + 0.5) * width, north - (np.arange(shape[0]) + 0.5) * height
    )
    if layer.grid is None:
        rows = burnt(zone_polygons(layer.shapes), shape, Affine(width, 0, west, 0, -height, north))
    else:
        rows = layer.grid.locate(x, y)
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    return np.where((left <= x) & (x <= right) & (bottom <= y) & (y <= top), rows, -1)


def _gif_colours(palette: tuple[str, ...]) -> Floats:
    """Greys, the scale's own colours, the inks, and some of the scale's under dark and under white lines."""
    ramp, styles = _channels(palette), [*CONTEXT.values(), *OVERLAYS.values()]
    inks = _channels(sorted({each for style in styles for each in (style.colour, style.fill) if each}))
    greys = np.repeat(np.linspace(0, 255, _GREYS)[:, None], 3, axis=1)
    few = ramp[np.linspace(0, len(ramp) - 1, 20).astype(int)]
    shades = [0.75 * few, 0.5 * few, 0.7 * few + 0.3 * 255, 0.4 * few + 0.6 * 255]
    colours = np.concatenate([greys, ramp, inks, *shades]).round()[:256]
    return np.pad(colours, ((0, 256 - len(colours)), (0, 0)))


def _channels(colours: Any) -> Floats:
    return to_rgba_array(list(colours))[:, :3] * 255


def _distinct(pixels: Integers) -> tuple[Integers, Integers]:
    """The different RGBA colours, and which of them each pixel has."""
    packed, which = np.unique(np.ascontiguousarray(pixels).view(np.uint32).ravel(), return_inverse=True)
    return packed.view(np.uint8).reshape(-1, 4), which


def _over(inks: Integers, grounds: Floats) -> Floats:
    """Inks x grounds x RGB: each RGBA ink laid over each ground."""
    opacity = inks[:, None, 3:] / 255
    return opacity * inks[:, None, :3] + (1 - opacity) * grounds
