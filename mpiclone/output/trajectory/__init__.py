"""One typical trajectory of the biased ensemble: how it is sampled, drawn and saved."""
