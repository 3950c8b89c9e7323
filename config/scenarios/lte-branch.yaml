version: 1
title: One branch of the LTE testbed, at a quarter of its rates
notes: >-
  The scenario "lte-small" with one S-GW and its two eNBs, and with films half as long, so that a run takes six minutes.
  One core can play ten runs at once, and a slow virtual machine one.
topology:
  links:
    - { from: pgw, to: sgw1 }
    - { from: sgw1, to: enb1 }
    - { from: sgw1, to: enb2 }
  rate: 625kbps
  delay: 10ms
  clients: { at: [enb1, enb2], count: 4, rate: 625kbps, delay: 10ms }
  origins: { at: pgw, rate: 417kbps, delay: 10ms } # the share of these four of the six UEs
cache: { packets: 97 } # a film has about 93 chunks
workload:
  video: { films: 3, length: 21s, segment: 1s, bitrate: 250kbps, alpha: 0, pause: 5s, buffer: 15s, observeEvery: 90s }
warmup: 195s
duration: 370s
compare:
  - { label: LRU, scheme: lce }
  - { label: LFU, scheme: lce, eviction: lfu }
  - probcache
  - { label: progressive, scheme: { name: progressive, share: 1, period: 50s, prefetchRate: 2.5 } }
seeds: 5
show: [stalls, stallSeconds, startupSeconds, peakBandwidth, hitRatio]
