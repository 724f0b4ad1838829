name: probe
_target_: tests.experiment.probe.Probe
noise: 0.0
fault: none

grid:
  noise: [5.0, 50.0]
