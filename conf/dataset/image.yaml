name: image
source: benchmark
