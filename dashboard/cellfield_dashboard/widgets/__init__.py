"""Controls, boxes and text, which every part of the page uses."""
