// Fits a box into maps that share their ranges, at the same scale on both axes.
// The server sets metres.tags to [west, south, east, north, metres per unit, serial].
export default ({x, y, metres, trigger}, origin) => {
  if (trigger == "panned") {
    metres._box = [x.start, y.start, x.end, y.end]
    return
  }
  if (trigger == "asked") {
    metres._box = null
  } else if (trigger == "resized" && origin.inner_width > 1 && origin.inner_height > 1) {
    metres._size = [origin.inner_width, origin.inner_height]
    // The server reads the size from here, to know how many names fit.
    y.tags = metres._size
  }
  if (trigger != "zoomed" && metres._size) {
    const [west, south, east, north] = metres._box ?? metres.tags
    const [width, height] = metres._size
    const half = Math.max((east - west) / width, (north - south) / height) / 2
    const [across, up] = [(west + east) / 2, (south + north) / 2]
    x.setv({start: across - half * width, end: across + half * width})
    y.setv({start: up - half * height, end: up + half * height})
  }
  // The scale bar reads this range, which is in true metres also on the basemap's projection.
  metres.setv({end: (x.end - x.start) * metres.tags[4]}, {sync: false})
}
