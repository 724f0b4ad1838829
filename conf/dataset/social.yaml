name: social
source: benchmark
