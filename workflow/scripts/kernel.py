"""kernel.py -f CONNECTION: the IPython kernel that runs a notebook in the workflow."""

import lean  # noqa: F401

# isort: split
from ipykernel.kernelapp import launch_new_instance

if __name__ == "__main__":
    launch_new_instance()
