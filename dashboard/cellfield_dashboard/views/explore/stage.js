// Paints the Explore map, and puts its caption, legend, zoom buttons and hover over it. See stage.py.
// Colours stand for one slot, so a sum over several is divided by their number before it is painted.

const ZOOM = 1.6, RULER_PIXELS = 90

// As `number` in plotting/scales.py.
function written(value) {
  const size = Number(value.toPrecision(3)), [divisor, suffix] =
    [[1e12, "T"], [1e9, "B"], [1e6, "M"]].find(([start]) => size >= start) ?? (size >= 1e4 ? [1e3, "k"] : [1, ""])
  return (size / divisor).toLocaleString("en", {maximumSignificantDigits: 3}) + suffix
}

// The number of the polygon that holds a point, by the even-odd rule, or -1.
function zoneAt({xs, ys}, x, y) {
  return xs.findIndex((parts, zone) => {
    let inside = false
    parts.forEach((rings, part) => rings.forEach((east, ring) => {
      const north = ys[zone][part][ring]
      for (let i = 0, j = east.length - 1; i < east.length; j = i++) {
        if (north[i] > y != north[j] > y && x < east[i] + (east[j] - east[i]) * (y - north[i]) / (north[j] - north[i])) inside = !inside
      }
    }))
    return inside
  })
}

export function render({model, el}) {
  el.innerHTML = `<div class="over">
    <div class="caption"><span class="when"></span><span class="busy" role="status"></span></div>
    <div class="zoom"><button aria-label="Zoom in" title="Zoom in">+</button><button aria-label="Zoom out" title="Zoom out">−</button>
      <button aria-label="Whole city" title="Whole city"><svg viewBox="0 0 24 24"><path d="M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5"/></svg></button></div>
    <div class="scale"></div><div class="ruler"><span></span><i></i></div>
    <div class="hover" hidden><b></b><div><strong></strong><span></span></div><small></small></div></div>`
  const part = name => el.querySelector(`.${name}`), own = name => bokehModel(model.parts[name])
  const plotView = () => own("plot") && Bokeh.index.find_one(own("plot"))
  // The player's frame, from its first move until the field of the chosen period is here.
  let moving = null, held = false, pointer = null, due = false, legend = null

  function draw() {
    const {picture, words, look} = model
    if (!own("plot")) return
    if (!picture.estimate) {
      if (own("image").data.image.length) paint(own("image"), null)
      part("when").textContent = part("scale").innerHTML = legend = ""
      return
    }
    const perSlot = values => values.map(value => value / picture.slots), zones = own("zones")
    if (look == "districts") {
      const sums = moving?.frame.zones ?? (model.zones.estimate && perSlot(new Float32Array(model.zones.estimate)))
      const value = sums ?? new Float32Array(zones.data.xs.length).fill(NaN)
      zones.setv({data: {...zones.data, value}}, {sync: false, check_eq: false})
      if (own("image").data.image.length) paint(own("image"), null)
    } else {
      const raster = moving?.frame ?? {...picture, values: perSlot(new Float32Array(picture.estimate))}
      paint(own("image"), raster, model.placing, moving ? movingPixels() : STILL_PIXELS, look == "smooth" && picture.floor)
    }
    part("when").textContent = moving?.name ?? words.when
    part("scale").classList.toggle("above-credit", model.placing.warped)
    const wanted = moving ? words.moving_legend : words.legend
    if (wanted != legend) part("scale").innerHTML = legend = wanted
    hover()
  }

  // The parts of one change arrive one by one, and are drawn together.
  function soon() {
    if (due) return
    due = true
    requestAnimationFrame(() => { due = false; draw() })
  }

  // The words for a point of the map; nothing outside the region.
  function reading(x, y) {
    const {picture, zones, words} = model, [west, south, east, north] = model.placing.box
    const zone = zoneAt(own("zones").data, x, y), place = [model.placing, (x - west) / (east - west), (y - south) / (north - south)]
    const byDistrict = model.look == "districts", at = byDistrict ? zone : cellAt(picture, ...place)
    if (at < 0 || !(byDistrict ? zones.estimate : picture.inside[at])) return null
    const still = byDistrict ? zones : picture
    const value = !moving ? still.estimate[at] : byDistrict ? moving.frame.zones[at] : moving.frame.values[cellAt(moving.frame, ...place)]
    const name = zones.names?.[zone] ?? "", covered = byDistrict ? zones.covered?.[at] : 1
    if (covered === 0) return [name, "Not mapped", "", ""]
    if (!Number.isFinite(value)) return [name, words.absent, "", ""]
    const remarks = [
      moving ? "Stop for the interval" : still.lower ? `90% interval ${written(still.lower[at])} to ${written(still.upper[at])}` : "Mean of nearby squares",
      byDistrict && zones.partial?.[at] ? `partial: ${Math.round(100 * covered)}% of it is mapped` : "",
    ]
    const unit = moving ? words.moving_unit + (moving.several ? ", on average" : "") : words.unit
    return [name, written(value), remarks.filter(Boolean).join("; "), unit]
  }

  function hover() {
    const tip = part("hover"), view = pointer && model.picture.estimate && plotView()
    const box = view ? view.el.getBoundingClientRect() : null, [left, top] = box ? [pointer.x - box.x, pointer.y - box.y] : []
    const texts = view && reading(view.frame.x_scale.invert(left), view.frame.y_scale.invert(top))
    tip.hidden = !texts
    if (!texts) return
    tip.querySelectorAll("b, strong, span, small").forEach((each, number) => each.textContent = texts[number])
    const x = left + 16 + tip.offsetWidth < box.width ? left + 16 : Math.max(left - 12 - tip.offsetWidth, 0)
    const y = top + 16 + tip.offsetHeight < box.height ? top + 16 : top - 12 - tip.offsetHeight
    tip.style.translate = `${x}px ${y}px`
  }

  // The longest round distance that fits.
  function measure() {
    const perPixel = own("metres").end / part("over").clientWidth, most = RULER_PIXELS * perPixel
    if (!(most > 0 && most < Infinity)) return
    const decade = 10 ** Math.floor(Math.log10(most)), metres = decade * [5, 2, 1].find(step => step * decade <= most)
    const [label, bar] = part("ruler").children
    label.textContent = metres >= 1000 ? `${metres / 1000} km` : `${written(metres)} m`
    bar.style.width = `${metres / perPixel}px`
  }

  function zoom(factor) {
    for (const range of [own("plot").x_range, own("plot").y_range]) {
      const [middle, half] = [(range.start + range.end) / 2, (range.end - range.start) / 2 / factor]
      range.setv({start: middle - half, end: middle + half})
    }
    plotView().trigger_ranges_update_event()
  }

  const [zoomIn, zoomOut, home] = part("zoom").children
  zoomIn.onclick = () => zoom(ZOOM)
  zoomOut.onclick = () => zoom(1 / ZOOM)
  home.onclick = () => model.send_msg("home")

  const listening = new AbortController(), listen = (kind, act) => addEventListener(kind, act, {signal: listening.signal})
  listen("pointermove", event => {
    const over = event.pointerType != "touch" && !event.buttons && el.checkVisibility() && event.composedPath().includes(plotView()?.el)
    if (!over && !pointer) return
    pointer = over ? {x: event.clientX, y: event.clientY} : null
    hover()
  })
  listen(`cellfield-frame-${model.parts.plot}`, ({detail}) => {
    held = Boolean(detail.frame)
    if (detail.released) return
    moving = held ? detail : null
    held ? draw() : soon()
  })
  const settle = () => { if (!held) moving = null; soon() }
  const showBusy = () => part("busy").textContent = model.busy
  model.on("picture", settle)
  model.on("repaints", settle)
  model.on(["zones", "words", "placing", "look"], soon)
  model.on("busy", showBusy)
  const resizing = new ResizeObserver(measure), measured = own("metres").properties.end.change
  resizing.observe(part("over"))
  measured.connect(measure)
  model.on("remove", () => { listening.abort(); resizing.disconnect(); measured.disconnect(measure) })
  showBusy()
  soon()
}
