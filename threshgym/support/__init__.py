"""What every layer needs: errors, limits, safe writes, compilation and progress bars."""
