name: education
source: benchmark
