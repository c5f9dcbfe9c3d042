"""Numerical methods: time steppers, small linear algebra, transforms and random streams."""
