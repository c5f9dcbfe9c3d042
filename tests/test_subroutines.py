import subprocess
import sys

# A process of its own, since what numba has compiled before is the point.
CODE = """
from turbfilter.numerics.jit import kernel

for options in ({"fastmath": {"contract"}}, {}):
    divide = kernel(lambda a, b: a / b, **options)
    divide(1j, 2 + 1j)
    print(" contract " in divide.inspect_llvm(divide.signatures[0]))
"""


def test_a_kernel_does_not_take_the_fastmath_of_an_earlier_one():
    done = subprocess.run([sys.executable, "-c", CODE], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["True", "False"]
