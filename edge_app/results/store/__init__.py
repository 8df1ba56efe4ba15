"""Records, rulings and pictures on disk: a station's, a survey's or those of `inspect --out`."""
