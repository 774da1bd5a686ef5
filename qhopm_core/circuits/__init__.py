"""The neutral circuit, and how to simulate, decompose and synthesise one."""
