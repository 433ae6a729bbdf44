# Compiles the vectorised kernels once per instruction set.
