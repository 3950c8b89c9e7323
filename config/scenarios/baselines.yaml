# The usual schemes on a tree of 15 routers. Run it with: weir sim baselines --html report.html
version: 1
title: Baselines on a binary tree
topology:
  tree: { fanout: 2, depth: 4 }
  delay: 5ms
cache:
  packets: 100
workload:
  zipf: { contents: 10000, alpha: 0.8, rate: 100 }
warmup: 200s
duration: 400s
compare:
  - lce
  - lcd
  - edge
  - prob
  - probcache
  - mpc
  - { scheme: lce, eviction: slru }
  - { scheme: lcd, strategy: nearest-replica }
sweep:
  workload.zipf.alpha: [0.7, 0.9, 1.1]
seeds: 3
