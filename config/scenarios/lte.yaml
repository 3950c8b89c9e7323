version: 1
title: LTE testbed
notes: >-
  A P-GW, two S-GWs and three eNBs with two UEs each; every link has 2.5 Mb/s. Three films, encoded by ffmpeg, are asked
  for equally often, and a cache holds about one of them. The paper's drawing of its testbed is lost, and its films and
  its period of ten minutes are shortened here so that a run takes five.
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
cache: { packets: 330 }
workload:
  video: { encode: true, films: 3, length: 20s, bitrate: 1Mbps, alpha: 0, pause: 5s, observeEvery: 20s }
warmup: 150s
duration: 300s
compare:
  - { label: LRU, scheme: lce, paper: [{ figure: stalls, value: 1.69 }, { figure: stallSeconds, value: 4.72 }] }
  - label: LFU
    scheme: lce
    eviction: lfu
    paper: [{ figure: stalls, value: 2.31 }, { figure: stallSeconds, value: 5.94 }]
  - { scheme: probcache, paper: [{ figure: stalls, value: 2.42 }, { figure: stallSeconds, value: 4.25 }] }
  - label: progressive
    scheme: { name: progressive, share: 1, period: 30s, prefetchRate: 10 }
    paper: [{ figure: stalls, value: 1.39 }, { figure: stallSeconds, value: 4.06 }]
show: [stalls, stallSeconds, startupSeconds, peakBandwidth, hitRatio]
