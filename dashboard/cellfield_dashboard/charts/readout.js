// The value under the pointer in one of the maps; `format` is that map's number.
export default ({sources}, x, format, {y}) => {
  const data = sources[Number(format)].data
  const image = data.image[0]
  if (image == null) return "–"
  const [rows, columns] = image.shape
  const row = Math.floor((y - data.y[0]) / data.dh[0] * rows)
  const column = Math.floor((x - data.x[0]) / data.dw[0] * columns)
  const value = column >= 0 && column < columns ? image[row * columns + column] : NaN
  return Number.isFinite(value) ? value.toLocaleString("en", {maximumSignificantDigits: 3}) : "–"
}
