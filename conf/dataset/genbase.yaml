name: genbase
source: benchmark
