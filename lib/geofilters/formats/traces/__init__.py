"""SEG-Y and Seismic Unix, as streams: nothing here seeks, so everything works on a pipe."""
