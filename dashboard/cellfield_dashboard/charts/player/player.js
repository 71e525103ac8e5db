// A strip of frames with a window on it, which is dragged or played. See player.py.
// A window is [first, end) in frames; while it plays, its ends lie between frames.

const SPEEDS = [1, 2, 4, 0.5], EDGE_PIXELS = 7, KNOB_PIXELS = 16, TICK_PIXELS = 8, KEY_MILLISECONDS = 250
const PLAY = "M8 5v14l11-7z", PAUSE = "M6 5h4v14H6zM14 5h4v14h-4z"

// The value of each half-precision bit pattern.
const HALVES = Float32Array.from({length: 1 << 16}, (_, bits) => {
  const [power, fraction] = [bits >> 10 & 31, (bits & 1023) / 1024]
  return power == 31 ? NaN : (bits >> 15 ? -1 : 1) * (power ? 2 ** (power - 15) * (1 + fraction) : 2 ** -14 * fraction)
})

// A reel's sums over a window, and the frames that they hold. Whole chunks of frames are summed only once.
const CHUNK = 16, chunksOf = new WeakMap()
function sumOver(reel, first, end, chunks = chunksOf.get(reel) ?? chunksOf.set(reel, []).get(reel)) {
  const {places, halves, zones} = reel, size = places.length, frames = halves.length / size
  const sums = new Float32Array(size), zoneSums = new Float32Array((zones?.length ?? 0) / frames)
  let whole = 0
  for (let frame = Math.floor(first); frame < Math.min(end, frames); frame++) {
    if (chunks && frame % CHUNK == 0 && frame >= first && frame + CHUNK <= end) {
      const chunk = chunks[frame / CHUNK] ??= sumOver(reel, frame, frame + CHUNK, null)
      for (let at = 0; at < size; at++) sums[at] += chunk.sums[at]
      for (let at = 0; at < zoneSums.length; at++) zoneSums[at] += chunk.zoneSums[at]
      whole += chunk.whole
      frame += CHUNK - 1
    } else if (!reel.empty.includes(frame)) {
      const weight = Math.min(end, frame + 1) - Math.max(first, frame), start = frame * size
      for (let at = 0; at < size; at++) sums[at] += weight * HALVES[halves[start + at]]
      for (let at = 0; at < zoneSums.length; at++) zoneSums[at] += weight * zones[frame * zoneSums.length + at]
      whole += weight
    }
  }
  return {sums, zoneSums, whole}
}

// The mean of a reel over a window. A place that is unknown or withheld in any of its frames is so in the mean.
function meanOver(reel, first, end) {
  const {sums, zoneSums, whole} = sumOver(reel, first, end), {places, rows, columns, step, unit} = reel
  const values = new Float32Array(rows * columns).fill(NaN)
  for (let at = 0; at < places.length; at++) values[places[at]] = sums[at] * unit / whole
  return {values, rows, columns, step, zones: zoneSums.map(sum => sum / whole)}
}

// An SVG path under a curve, or along it: as bars if the frames are few.
function outline(curve, filled) {
  const top = Math.max(...curve.filter(value => value != null)) || 1, y = value => (1 - 0.94 * value / top).toFixed(3)
  if (curve.length <= 48 && filled) {
    return curve.map((value, x) => value == null ? "" : `M${x + 0.07} 1V${y(value)}h0.86V1z`).join("")
  }
  if (filled) return `M0 1${curve.map((value, x) => `V${y(value ?? 0)}H${x + 1}`).join("")}V1z`
  return curve.map((value, x) => value == null ? "" : `${curve[x - 1] == null ? "M" : "L"}${x + 0.5} ${y(value)}`).join("")
}

export function render({model, el}) {
  el.innerHTML = `<div class="player">
    <div class="buttons">
      <button class="play"><svg viewBox="0 0 24 24"><path/></svg></button>
      <button class="speed" title="Speed"></button>
    </div>
    <div class="track">
      <div class="head"><b class="when"></b><span class="about"></span></div>
      <div class="band" role="slider" tabindex="0" aria-label="Time" aria-valuemin="0">
        <svg preserveAspectRatio="none"><clipPath id="chosen"><path class="runs"/></clipPath>
          <path class="all"/><path class="lit" clip-path="url(#chosen)"/><path class="breaks"/></svg>
        <div class="window"><i></i></div>
      </div>
      <div class="marks"></div><div class="ticks"></div>
    </div></div>`
  const part = name => el.querySelector(`.${name}`), strip = part("band")
  const count = () => model.track.names?.length ?? 0, loaded = () => Boolean(model.reel.halves)
  const percent = frame => `${100 * frame / count()}%`
  let span = null, playing = false, drag = null, speed = 0, due = false, usual = null, keyTimer, clock

  function nameOf([first, end]) {
    const {names, clocks, ends, days, per_day} = model.track
    const from = Math.min(Math.round(first), count() - 1), to = Math.min(from + Math.round(end - first), count()) - 1
    const dates = names[from] == names[to] ? names[from] : `${names[from]} – ${names[to]}`
    if (!clocks || (names[from] && days[from - 1] != days[from] && days[to + 1] != days[to])) return dates
    if (to - from >= per_day) return `${names[from]}, ${clocks[from]} – ${names[to]}, ${ends[to]}`
    return [names[from], `${clocks[from]}–${ends[to]}`].filter(Boolean).join(", ")
  }

  // A window longer than a day is whole days, as is the period that it stands for.
  function snapped(first, end) {
    const {days, per_day} = model.track
    if (!days || end - first <= per_day) return [first, end]
    const half = Math.floor(per_day / 2)
    return [days.indexOf(days[first + half]), days.lastIndexOf(days[end - 1 - half]) + 1]
  }

  function drawTrack() {
    const {curve = [], breaks = [], about = ""} = model.track
    strip.firstElementChild.setAttribute("viewBox", `0 0 ${count() || 1} 1`)
    strip.setAttribute("aria-valuemax", count() - 1)
    for (const name of ["all", "lit"]) part(name).setAttribute("d", outline(curve, true))
    part("breaks").setAttribute("d", breaks.map(frame => `M${frame} 0V1`).join(""))
    part("about").textContent = about
    drawTicks()
    drawMarks()
    drawButtons()
    follow()
  }

  // Every tick, or every second, third or seventh: the most that fit. The count starts again after a gap.
  function drawTicks() {
    const {ticks = [], centred, breaks = []} = model.track, width = strip.clientWidth, box = part("ticks")
    box.replaceChildren()
    if (!width || !ticks.length) return
    const put = label => box.appendChild(Object.assign(document.createElement("span"), {textContent: label, className: centred ? "centred" : ""}))
    const room = put(ticks[ticks.length - 1][1]).offsetWidth + TICK_PIXELS
    const wanted = room * ticks.length / width, stride = [1, 2, 3, 4, 6, 7].find(each => each >= wanted) ?? 7 * Math.ceil(wanted / 7)
    box.replaceChildren()
    let free = -Infinity, since = 0
    for (const [frame, label] of ticks) {
      if (breaks.includes(frame)) since = 0
      if (since++ % stride) continue
      const tick = put(label)
      const left = Math.max(0, width * (frame + (centred ? 0.5 : 0)) / count() - (centred ? tick.offsetWidth / 2 : 0))
      // The first date after a gap in the record matters more than the last before it.
      if (left < free && breaks.includes(frame)) tick.previousSibling.remove()
      else if (left < free || left + tick.offsetWidth > width + TICK_PIXELS) { tick.remove(); continue }
      tick.style.left = `${left}px`
      free = left + tick.offsetWidth + 2
    }
  }

  function drawMarks() {
    part("marks").replaceChildren(...model.marks.map(([first, end, label], number) => {
      const mark = Object.assign(document.createElement("button"), {title: label, ariaLabel: label})
      mark.style.left = percent((first + end) / 2)
      mark.onclick = () => { halt(); model.send_msg({mark: number}) }
      return mark
    }))
  }

  function drawButtons() {
    const play = part("play")
    play.disabled = !loaded()
    play.ariaLabel = playing ? "Pause" : "Play"
    play.title = loaded() ? play.ariaLabel : "The frames are being mapped"
    play.querySelector("path").setAttribute("d", playing ? PAUSE : PLAY)
    part("speed").textContent = `${SPEEDS[speed]}×`
  }

  function drawWindow(runs, name) {
    part("runs").setAttribute("d", runs.map(([first, end]) => `M${first} 0H${end}V1H${first}z`).join(""))
    part("window").hidden = !span || span[1] - span[0] >= count()
    if (span) Object.assign(part("window").style, {left: percent(span[0]), width: percent(span[1] - span[0])})
    part("when").textContent = name
    strip.setAttribute("aria-valuenow", Math.round(runs[0]?.[0] ?? 0))
    strip.setAttribute("aria-valuetext", name)
  }

  // Show the server's choice, unless the user is making another.
  function follow() {
    if (playing || drag) return
    const {runs = [], name} = model.chosen
    span = runs.length == 1 ? runs[0] : null
    drawWindow(runs, name || (span && count() ? nameOf(span) : ""))
  }

  const announce = detail => dispatchEvent(new CustomEvent(`cellfield-frame-${model.channel}`, {detail}))

  function show() {
    if (!span) return
    drawWindow([span], nameOf(span))
    if (!loaded()) return
    const frame = meanOver(model.reel, ...span)
    for (const [id, kind] of Object.entries(model.targets)) {
      if (kind == "departure") usual ??= meanOver(model.reel, 0, count()).values
      const values = kind == "departure" ? frame.values.map((value, at) => value - usual[at]) : frame.values
      paint(bokehModel(id), {...frame, values}, model.placing, movingPixels())
    }
    announce({frame, name: nameOf(span), several: span[1] - span[0] > 1.5})
  }

  // However fast the pointer moves, the maps are painted once a frame.
  function move(next) {
    span = next
    if (due) return
    due = true
    requestAnimationFrame(() => { if (due) show(); due = false })
  }

  function choose() {
    const first = Math.round(span[0])
    span = snapped(first, Math.min(first + Math.round(span[1] - span[0]), count()))
    due = false
    show()
    announce({released: true})
    model.send_msg({first: span[0], last: span[1] - 1})
  }

  function halt() {
    if (!playing) return
    playing = false
    cancelAnimationFrame(clock)
    drawButtons()
    announce({halted: true})
  }

  function toggle() {
    if (!loaded()) return
    cancelAnimationFrame(clock)
    playing = !playing
    drawButtons()
    if (!playing) return choose()
    const whole = !span || span[1] - span[0] >= count(), length = whole ? 1 : span[1] - span[0]
    const {rate, blend, per_day} = model.track, last = count() - length
    let at = whole || span[0] >= last ? 0 : span[0], before = null
    clock = requestAnimationFrame(function step(now) {
      if (!el.isConnected) return halt()
      at += Math.min((now - (before ?? now)) / 1000, 0.25) * SPEEDS[speed] * rate * (length >= per_day ? 4 : 1)
      before = now
      if (at >= last + 1) at = 0
      const first = Math.min(blend ? at : Math.floor(at), last)
      if (first != span?.[0] || span[1] != first + length) { span = [first, first + length]; show() }
      clock = requestAnimationFrame(step)
    })
  }

  const frameAt = event => {
    const {left, width} = strip.getBoundingClientRect()
    return Math.max(0, Math.min(count() - 1, Math.floor((event.clientX - left) / width * count())))
  }

  // What dragging from here would do: move the window, or stretch one from a fixed frame.
  function gripAt(event) {
    const frame = frameAt(event)
    if (!model.track.ranges) return {offset: 0, length: 1, cursor: "pointer"}
    if (span && span[1] - span[0] < count()) {
      const [first, end] = span.map(Math.round), {left, right} = part("window").getBoundingClientRect(), x = event.clientX
      const wide = right - left > KNOB_PIXELS + 2 * EDGE_PIXELS
      if (wide && Math.abs(x - left) < EDGE_PIXELS) return {fixed: end - 1, cursor: "ew-resize"}
      if (wide && Math.abs(x - right) < EDGE_PIXELS) return {fixed: first, cursor: "ew-resize"}
      if (Math.abs(x - (left + right) / 2) < Math.max(right - left, KNOB_PIXELS) / 2) {
        return {offset: frame - first, length: end - first, cursor: "grab"}
      }
    }
    return {fixed: frame, cursor: "crosshair"}
  }

  function dragTo(event) {
    const frame = frameAt(event)
    if ("fixed" in drag) return move(snapped(Math.min(frame, drag.fixed), Math.max(frame, drag.fixed) + 1))
    const first = Math.max(0, Math.min(count() - drag.length, frame - drag.offset))
    move(snapped(first, first + drag.length))
  }

  strip.onpointerdown = event => {
    if (!count() || event.button) return
    drag = gripAt(event)
    halt()
    strip.setPointerCapture(event.pointerId)
    dragTo(event)
  }
  strip.onpointermove = event => drag ? dragTo(event) : strip.style.cursor = gripAt(event).cursor
  strip.onlostpointercapture = () => { if (drag) { drag = null; choose() } }
  strip.onkeydown = event => {
    const by = {ArrowLeft: -1, ArrowRight: 1, PageUp: model.track.per_day, PageDown: -model.track.per_day}[event.key]
    if (event.key != " " && !by) return
    event.preventDefault()
    if (!by) return toggle()
    halt()
    const [first, end] = span && span[1] - span[0] < count() ? span.map(Math.round) : [-by, 1 - by]
    const days = model.track.days && end - first > model.track.per_day, step = days ? Math.sign(by) * model.track.per_day : by
    if (event.shiftKey && model.track.ranges && first >= 0) {
      const stretch = end - first == model.track.per_day && by > 0 ? model.track.per_day : step
      move(snapped(first, Math.max(first + 1, Math.min(count(), end + stretch))))
    } else {
      const from = Math.max(0, Math.min(count() - (end - first), first + step))
      move(snapped(from, from + end - first))
    }
    clearTimeout(keyTimer)
    keyTimer = setTimeout(() => { keyTimer = null; choose() }, KEY_MILLISECONDS)
  }
  // Whatever takes the view away gets the frame on screen, so the server must hear of that frame first.
  const listening = new AbortController()
  addEventListener("click", event => {
    if (!(playing || keyTimer) || !event.composedPath().some(each => each.classList?.contains("takes-view"))) return
    clearTimeout(keyTimer)
    keyTimer = null
    playing ? toggle() : choose()
  }, {capture: true, signal: listening.signal})
  part("play").onclick = toggle
  part("speed").onclick = () => { speed = (speed + 1) % SPEEDS.length; drawButtons() }

  const resizing = new ResizeObserver(drawTicks)
  resizing.observe(strip)
  model.on("track", drawTrack)
  model.on("marks", drawMarks)
  model.on("chosen", follow)
  model.on("reel", () => { usual = null; halt(); follow(); drawButtons() })
  model.on("halts", () => { halt(); follow() })
  model.on("remove", () => { halt(); resizing.disconnect(); listening.abort() })
  drawTrack()
}
