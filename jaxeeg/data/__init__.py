"""From files or the simulator to labelled windows."""
