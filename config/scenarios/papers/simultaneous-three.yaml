version: 1
title: simultaneous, with three receivers
topology:
  links:
    - { from: top, to: hub, rate: 3Mbps }
    - { from: hub, to: fast }
    - { from: hub, to: slow, background: 2Mbps }
    - { from: hub, to: slowest, background: 3Mbps }
  rate: 4Mbps
  delay: 10ms
  clients: { at: [fast, slow, slowest], delay: 10ms }
  origins: { delay: 10ms }
cache: { packets: 5000 }
routers: { top: &none { cache: { packets: 0 } }, fast: *none, slow: *none, slowest: *none }
workload:
  download: { chunks: 10000, size: 1kB, observeEvery: 200ms }
compare:
  - label: LRU
    scheme: lce
    # The paper's routers aggregate all Interests for a pending name. best-route, like NFD's, does so for only 10 ms.
    strategy: best-route/v=5/retx-suppression-initial~450/retx-suppression-max~2000
    paper:
      - { figure: clients.0.completionSeconds, value: 40.5 }
      - { figure: clients.1.completionSeconds, value: 54.4 }
      - { figure: clients.2.completionSeconds, value: 98.7 }
      - { figure: clients.2.refetchSeconds, value: 19 }
  - scheme: simultaneous
    paper:
      - { figure: clients.0.completionSeconds, value: 30.6 }
      - { figure: clients.1.completionSeconds, value: 47.5 }
      - { figure: clients.2.completionSeconds, value: 97.3 }
      - { figure: clients.2.refetchSeconds, value: 20 }
  - scheme: { name: simultaneous, threshold: 2 }
  - scheme: { name: simultaneous, threshold: auto }
  - auto
seeds: 5
show: [completionSeconds, originRequests]
