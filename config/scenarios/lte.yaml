version: 1
title: LTE testbed
notes: >-
  The testbed of "Progressive Caching System for Video Streaming Services Over Content Centric Network" (2019). Every
  link has 2.5 Mb/s. Three films of 1 Mb/s are asked for equally often, and a cache holds one whole. The paper's drawing
  was not in the text available; this has a P-GW, two S-GWs and three eNBs with two UEs each.
topology:
  links:
    - { from: pgw, to: sgw1 }
    - { from: pgw, to: sgw2 }
    - { from: sgw1, to: enb1 }
    - { from: sgw1, to: enb2 }
    - { from: sgw2, to: enb3 }
  rate: 2.5Mbps
  delay: 10ms
  clients: { at: [enb1, enb2, enb3], count: 6, rate: 2.5Mbps, delay: 10ms } # add "log: FILE" to follow a bandwidth log
  origins: { at: pgw, rate: 2.5Mbps, delay: 10ms }
cache: { packets: 700 }
workload:
  # 42 s make about 665 chunks, and the paper's Table 3 has a film of 662. The paper gives no pause between viewings:
  # on another seed LRU stalled 3.7 times a viewing with 5 s and 0.5 times with 20 s, and the paper's 1.69 lies between.
  video: { films: 3, length: 42s, bitrate: 1Mbps, alpha: 0, pause: 10s, observeEvery: 590s, follow: true }
warmup: 2500s
duration: 3700s
compare:
  - { label: LRU, scheme: lce, paper: [{ figure: stalls, value: 1.69 }, { figure: stallSeconds, value: 4.72 }] }
  - label: LFU
    scheme: lce
    eviction: lfu
    paper: [{ figure: stalls, value: 2.31 }, { figure: stallSeconds, value: 5.94 }]
  - { scheme: probcache, paper: [{ figure: stalls, value: 2.42 }, { figure: stallSeconds, value: 4.25 }] }
  - label: progressive
    scheme: { name: progressive, share: 1 }
    paper: [{ figure: stalls, value: 1.39 }, { figure: stallSeconds, value: 4.06 }]
  - { label: not pooled, scheme: { name: progressive, share: 1, pooled: false } } # the paper's rule
seeds: 5
show: [stalls, stallSeconds, startupSeconds, peakBandwidth, hitRatio]
