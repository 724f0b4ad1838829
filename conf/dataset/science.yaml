name: science
source: benchmark
