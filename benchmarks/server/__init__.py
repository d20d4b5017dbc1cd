"""`psc-local serve` on the loopback interface: its speed, a soak test, and other clients."""
