"""What everything uses: errors, progress, caches, limits, array types and safe writing."""
