"""The steppers, the one marching loop, its observers, and the kernels made of them."""
