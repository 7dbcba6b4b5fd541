"""The spatiotemporal index: each part refitted with its fields, and its predictions summed over a grid."""
