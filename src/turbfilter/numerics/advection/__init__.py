"""The advection terms of planar flows, in vector code. Models need only `products`."""
