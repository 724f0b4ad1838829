name: slashdot
source: benchmark
