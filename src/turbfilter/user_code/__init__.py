"""How the library calls, compiles and differentiates the functions that users write."""
