name: yeast
source: benchmark
