// Puts a raster into a Bokeh image, as squares or as a smooth surface.
// A raster is {values, rows, columns, step}: row 0 is in the south, and a step is its cells' side in squares.
// A placing is what reel.py's `placing` gives.

const bokehModel = id => Bokeh.documents.map(each => each.get_model_by_id(id)).find(Boolean)

// The place on the lattice, in squares, of a point given as shares of the placing's box.
function onLattice({across, up}, east, north) {
  const last = across.length - 1
  const [i, j] = [north, east].map(share => Math.max(0, Math.min(last - 1, Math.floor(share * last))))
  const [v, u] = [north * last - i, east * last - j]
  const mix = mesh =>
    (1 - v) * ((1 - u) * mesh[i][j] + u * mesh[i][j + 1]) + v * ((1 - u) * mesh[i + 1][j] + u * mesh[i + 1][j + 1])
  return [mix(up), mix(across)]
}

// The index into a raster's values of such a point, or -1.
function cellAt(raster, placing, east, north) {
  const [up, across] = onLattice(placing, east, north)
  const [row, column] = [Math.floor(up / raster.step), Math.floor(across / raster.step)]
  return row >= 0 && row < raster.rows && column >= 0 && column < raster.columns ? row * raster.columns + column : -1
}

// Logarithms, carried two cells into the gaps so that colours hold up to the region's edge.
function paddedLogs({values, rows, columns}, floor) {
  let logs = values.map(value => Math.log(Math.max(value, floor)))
  for (let ring = 0; ring < 2; ring++) {
    const next = logs.slice()
    for (let row = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++) {
        if (!Number.isNaN(logs[row * columns + column])) continue
        let sum = 0, count = 0
        for (let r = Math.max(row - 1, 0); r <= Math.min(row + 1, rows - 1); r++) {
          for (let c = Math.max(column - 1, 0); c <= Math.min(column + 1, columns - 1); c++) {
            const log = logs[r * columns + c]
            if (!Number.isNaN(log)) { sum += log; count++ }
          }
        }
        next[row * columns + column] = sum / count
      }
    }
    logs = next
  }
  return logs
}

// For each of `times` points a cell along an axis: its four nearest cells, and their weights in
// Mitchell and Netravali's cubic filter.
function cubicTaps(cells, times) {
  const weight = d => (d < 1 ? 7 * d ** 3 - 12 * d ** 2 + 16 / 3 : -7 / 3 * d ** 3 + 12 * d ** 2 - 20 * d + 32 / 3) / 6
  const [from, weights] = [new Int32Array(4 * cells * times), new Float32Array(4 * cells * times)]
  for (let point = 0; point < cells * times; point++) {
    const at = (point + 0.5) / times - 0.5
    for (let tap = 0; tap < 4; tap++) {
      const cell = Math.floor(at) - 1 + tap
      from[4 * point + tap] = Math.max(0, Math.min(cells - 1, cell))
      weights[4 * point + tap] = weight(Math.abs(at - cell))
    }
  }
  return [from, weights]
}

// A raster `times` finer, interpolated in logarithms. What is unknown stays unknown.
function smoothed(raster, times, floor) {
  const {rows, columns} = raster, logs = paddedLogs(raster, floor), width = columns * times
  const wide = new Float32Array(rows * width), values = new Float32Array(rows * times * width)
  const [left, across] = cubicTaps(columns, times), [below, up] = cubicTaps(rows, times)
  for (let row = 0; row < rows; row++) {
    for (let x = 0; x < width; x++) {
      let sum = 0
      for (let tap = 4 * x; tap < 4 * x + 4; tap++) sum += across[tap] * logs[row * columns + left[tap]]
      wide[row * width + x] = sum
    }
  }
  for (let y = 0; y < rows * times; y++) {
    const own = Math.floor(y / times) * columns, t = 4 * y
    const [a, b, c, d] = [0, 1, 2, 3].map(tap => below[t + tap] * width)
    for (let x = 0; x < width; x++) {
      values[y * width + x] = Number.isNaN(raster.values[own + (x / times | 0)]) ? NaN
        : Math.exp(up[t] * wide[a + x] + up[t + 1] * wide[b + x] + up[t + 2] * wide[c + x] + up[t + 3] * wide[d + x])
    }
  }
  return {values, rows: rows * times, columns: width, step: raster.step / times}
}

// Which of a raster's cells each pixel of the placing's box shows. Kept, as all frames of a reel share it.
const gatherings = new WeakMap()
function gathering(raster, placing, side) {
  const known = gatherings.get(placing) ?? new Map(), key = [raster.rows, raster.columns, side].join()
  if (!known.has(key)) {
    const cells = new Int32Array(side * side)
    for (let at = 0; at < cells.length; at++) {
      cells[at] = cellAt(raster, placing, (at % side + 0.5) / side, (Math.floor(at / side) + 0.5) / side)
    }
    gatherings.set(placing, known.set(key, cells))
  }
  return known.get(key)
}

// `pixels` is about how wide an image is made. With a `floor`, the surface is smooth, and no lower than that.
function paint(source, raster, placing, pixels, floor = null) {
  const empty = {image: [], x: [], y: [], dw: [], dh: []}
  if (!raster) return source.setv({data: empty}, {sync: false})
  const times = Math.floor(pixels / Math.max(raster.rows, raster.columns))
  if (floor && times > 1) raster = smoothed(raster, times, floor)
  const [west, south, east, north] = placing.box
  let {values, rows, columns} = raster, [width, height] = [east - west, north - south]
  if (placing.warped) {
    const cells = gathering(raster, placing, pixels)
    values = new Float32Array(cells.length)
    for (let at = 0; at < cells.length; at++) values[at] = cells[at] < 0 ? NaN : raster.values[cells[at]]
    rows = columns = pixels
  } else {
    width *= columns * raster.step / placing.shape[1]
    height *= rows * raster.step / placing.shape[0]
  }
  const image = Bokeh.require("core/util/ndarray").ndarray(values, {dtype: "float32", shape: [rows, columns]})
  source.setv({data: {image: [image], x: [west], y: [south], dw: [width], dh: [height]}}, {sync: false, check_eq: false})
}

const STILL_PIXELS = 1000, MOVING_PIXELS = [160, 240, 320, 400], SLOW_MILLISECONDS = 34, QUICK_MILLISECONDS = 18

// How wide to make a moving image: on a machine that falls behind, it gets coarser until the frames keep up.
let fineness = MOVING_PIXELS.length - 1
function movingPixels() {
  const started = performance.now()
  requestAnimationFrame(() => {
    const took = performance.now() - started, by = took > SLOW_MILLISECONDS ? -0.25 : took < QUICK_MILLISECONDS ? 0.02 : 0
    fineness = Math.max(0, Math.min(MOVING_PIXELS.length - 1, fineness + by))
  })
  return MOVING_PIXELS[Math.round(fineness)]
}
