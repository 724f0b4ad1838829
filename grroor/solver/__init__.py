"""Arrays in, arrays out: the maths of GRROOR and the pieces that the baselines share."""
