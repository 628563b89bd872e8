"""The hyper inverse Wishart prior, over decomposable graphs."""
