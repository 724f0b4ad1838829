name: digits
source: benchmark
