version: 1
title: layer-range, against one-hop nearest-replica forwarding
topology:
  tree: { fanout: 2, depth: 4 }
  delay: 5ms
  clients: { delay: 5ms }
  origins: { delay: 5ms }
cache: { packets: 1333 }
workload:
  zipf: { contents: 10000, layers: 4, chunks: 5, askLayers: random, size: 8kB, alpha: 1, rate: 10 }
warmup: 3000s
duration: 4000s
strategy: nearest-replica
compare:
  - lce
  - lcd
  - probcache
  - prob
  - layer-range
  - { label: layer-range alone, scheme: layer-range, strategy: best-route } # as the paper runs it: CPCS finds the copies
seeds: 5
show: [hitRatio, hitDistance, delayMs, controlShare]
