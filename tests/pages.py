"""The dashboard's page, as the browser tests handle it."""

import time

import numpy as np

TRUTH, PATCHED, SSR, CSS, KDE, KRIGING = range(6)
MODEL = "Bokeh.documents[0].get_model_by_name"


class Dashboard:
    def __init__(self, page):
        self.page = page

    def until(self, probe):
        """The first true result of a function."""
        deadline = time.monotonic() + 40
        while not (found := probe()):
            assert time.monotonic() < deadline, "the page did not get there"
            self.page.wait_for_timeout(150)
        return found

    def see(self, text):
        found = self.page.get_by_text(text).locator("visible=true").first
        found.wait_for()
        self.page.locator("#loader").wait_for(state="hidden")
        return found.inner_text()

    def shown(self, selector):
        return self.page.locator(selector).locator("visible=true")

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).locator("visible=true").first.click()

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def slide(self, control, *keys):
        self.shown(f".control-{control}").locator("input").first.focus()
        for key in keys:
            self.page.keyboard.press(key)

    def choose(self, control, option):
        self.shown(f".control-{control}").get_by_role("combobox").first.click()
        self.page.get_by_role("listbox").get_by_text(option, exact=True).click()
        # A closing menu takes the focus back to its box.
        self.page.get_by_role("listbox").wait_for(state="hidden")

    def type(self, control, text):
        box = self.shown(f".control-{control}").locator("input").first
        box.fill(text)
        box.press("Enter")
        return box

    def upload(self, *paths):
        self.shown("label:has(input[type=file]), button:has(input[type=file])").locator(
            "input"
        ).first.set_input_files(paths)

    def download(self, label):
        with self.page.expect_download() as download:
            self.press(label)
        return download.value

    def column(self, source, name):
        return np.array(self.page.evaluate(f"Array.from({MODEL}('{source}')?.data['{name}'] ?? [])"), float)

    def image(self, number, group="maps"):
        """A map's values, square by square from the south-west."""
        values = np.array(
            self.page.evaluate(f"Array.from({MODEL}('{group}-{number}-field').data.image[0] ?? [])"), float
        )
        return values[np.isfinite(values)]

    def zones(self, number):
        """A ratio map's values, as its hover gives them."""
        texts = self.page.evaluate(f"{MODEL}('ratios-zones').data.text{number}")
        return np.array([text.split()[0].replace("−", "-").replace("–", "nan") for text in texts], float)

    def extent(self, plot):
        """West, east, south and north, and the metres per pixel along each axis."""
        return self.page.evaluate(f"""() => {{
            const {{x_range: x, y_range: y, inner_width, inner_height}} = {MODEL}('{plot}')
            const scales = [(x.end - x.start) / inner_width, (y.end - y.start) / inner_height]
            return [x.start, x.end, y.start, y.end, ...scales] }}""")

    def middle(self, plot):
        return self.page.evaluate(f"""() => {{
            const box = Bokeh.index.find_one({MODEL}('{plot}')).el.getBoundingClientRect()
            return [box.x + box.width / 2, box.y + box.height * 0.4] }}""")
