"""Every search for nearest rows, and the graph made from one."""
