// The body of a hover formatter: the value under the pointer in the map whose number is `format`.
const data = sources[Number(format)].data
const image = data.image[0]
if (image == null) return "–"
const [rows, columns] = image.shape
const row = Math.floor((special_vars.y - data.y[0]) / data.dh[0] * rows)
const column = Math.floor((value - data.x[0]) / data.dw[0] * columns)
const found = column >= 0 && column < columns ? image[row * columns + column] : NaN
return Number.isFinite(found) ? found.toLocaleString("en", {maximumSignificantDigits: 3}) : "–"
