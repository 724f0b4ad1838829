name: bibtex
source: benchmark
