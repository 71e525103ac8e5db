"""Drawing with Matplotlib, onto given axes or a whole page. Imported only when something is drawn."""
