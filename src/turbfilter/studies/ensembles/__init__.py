"""Beyond the papers: an ensemble filter beside the others, and whose error bars are right."""
