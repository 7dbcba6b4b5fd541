"""What a spatial index needs beside the sets: their places in km, the cells that it sums over, and a mesh."""
