// The upload widget sends a file in chunks, and so sends nothing at all of an empty one. A stated size of one
// byte makes it send one empty chunk, and the file gets its card.
for (const kind of window.sendsEmptyFiles ? [] : ["input", "drop"]) {
  window.sendsEmptyFiles = true
  addEventListener(kind, event => {
    for (const file of (event.dataTransfer ?? event.composedPath()[0]).files ?? []) {
      if (file.size == 0) Object.defineProperty(file, "size", {value: 1})
    }
  }, true)
}
