"""From a source to Stokes coefficients, in pure JAX."""
