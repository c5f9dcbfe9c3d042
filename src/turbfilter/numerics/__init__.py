"""Internal building blocks: compilation, steppers, small linear algebra, random streams."""
