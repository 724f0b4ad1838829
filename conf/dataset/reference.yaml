name: reference
source: benchmark
