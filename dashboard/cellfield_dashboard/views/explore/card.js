// Shows the server's markup, and tells it the `data-act` of any button that is pressed.
export function render({model, el}) {
  const box = Object.assign(document.createElement("div"), {className: "card"})
  box.onclick = event => {
    const act = event.target.closest("[data-act]")?.dataset.act
    if (act) model.send_msg(act)
  }
  // While the map moves, these numbers are of another time.
  const listening = new AbortController()
  const fade = ({detail}) => box.classList.toggle("stale", Boolean(detail.frame))
  addEventListener(`cellfield-frame-${model.channel}`, fade, {signal: listening.signal})
  model.on("remove", () => listening.abort())
  const show = () => box.innerHTML = model.markup
  model.on("markup", show)
  show()
  return box
}
