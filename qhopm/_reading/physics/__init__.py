"""Which state an array of numbers stands for, and what only looks like one."""
