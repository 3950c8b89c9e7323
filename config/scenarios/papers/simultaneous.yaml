version: 1
title: simultaneous, with two receivers
notes: >-
  Both fetch 10,000 chunks of 1,000 bytes through one cache. Client 1 shares its link with 2 Mb/s of other
  traffic. The text available did not give the paper's link rates; these fit what it says.
topology:
  links:
    - { from: top, to: hub, rate: 3Mbps }
    - { from: hub, to: fast }
    - { from: hub, to: slow, background: 2Mbps }
  rate: 4Mbps
  delay: 10ms
  clients: { at: [fast, slow], delay: 10ms }
  origins: { delay: 10ms }
routers: { top: &none { cache: { packets: 0 } }, fast: *none, slow: *none }
workload:
  download: { chunks: 10000, size: 1kB, observeEvery: 200ms }
compare:
  - label: LRU
    scheme: lce
    # The paper's routers aggregate all Interests for a pending name. best-route, like NFD's, does so for only 10 ms.
    strategy: best-route/v=5/retx-suppression-initial~450/retx-suppression-max~2000
    paper:
      - { figure: clients.0.completionSeconds, value: 32.1, where: { cache.packets: 5000 } }
      - { figure: clients.1.completionSeconds, value: 49.9, where: { cache.packets: 5000 } }
      - { figure: clients.1.refetchSeconds, value: 21.1, where: { cache.packets: 5000 } }
      - { figure: clients.0.completionSeconds, value: 43.9, where: { cache.packets: 1000 } }
      - { figure: clients.1.completionSeconds, value: 53.8, where: { cache.packets: 1000 } }
      - { figure: clients.1.refetchSeconds, value: 6, where: { cache.packets: 1000 } }
  - scheme: simultaneous
    paper:
      - { figure: clients.0.completionSeconds, value: 27.9, where: { cache.packets: 5000 } }
      - { figure: clients.1.completionSeconds, value: 47.4, where: { cache.packets: 5000 } }
      - { figure: clients.0.completionSeconds, value: 35.2, where: { cache.packets: 1000 } }
      - { figure: clients.1.completionSeconds, value: 52.7, where: { cache.packets: 1000 } }
      - { figure: clients.1.refetchSeconds, value: 10.2, where: { cache.packets: 1000 } }
  - { label: LRU as NFD forwards, scheme: lce }
  - auto
sweep:
  cache.packets: [1000, 5000]
seeds: 5
show: [completionSeconds, originRequests]
