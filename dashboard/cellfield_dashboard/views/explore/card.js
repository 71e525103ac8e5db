// Shows the server's markup, and tells it the `data-act` of any button that is pressed.
export function render({model, el}) {
  const box = Object.assign(document.createElement("div"), {className: "card"})
  box.onclick = event => {
    const act = event.target.closest("[data-act]")?.dataset.act
    if (act) model.send_msg(act)
  }
  const show = () => box.innerHTML = model.markup
  model.on("markup", show)
  show()
  return box
}
