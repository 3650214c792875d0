"""Speed and accuracy beside peers. `make benchmark NAME=…` runs one."""
