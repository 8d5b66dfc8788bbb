"""Time methods, their solvers, the error norm and the step controller. Knows no geometry."""
