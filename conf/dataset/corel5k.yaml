name: corel5k
source: benchmark
