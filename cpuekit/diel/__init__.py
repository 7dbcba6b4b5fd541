"""Day and night catchability, after Sagarese et al. (2016)."""
