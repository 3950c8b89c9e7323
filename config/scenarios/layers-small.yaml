version: 1
title: The layer-range experiment at a fiftieth of its size, for the lab
topology:
  tree: { fanout: 2, depth: 4 }
  delay: 5ms
  clients: { delay: 5ms }
  origins: { delay: 5ms }
cache: { packets: 27 }
workload:
  zipf: { contents: 200, layers: 4, chunks: 5, askLayers: random, size: 8kB, alpha: 1, rate: 15 }
warmup: 40s
duration: 70s
compare: [lce, lcd, prob, probcache, layer-range, auto]
show: [hitRatio, delayMs, controlShare]
