name: emotions
source: benchmark
