name: entertainment
source: benchmark
