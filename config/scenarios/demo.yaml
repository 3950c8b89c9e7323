version: 1
title: Twelve viewers, three routers
topology:
  tree: { fanout: 2, depth: 2 }
  delay: 10ms
  clients: { count: 12, delay: 2ms }
  origins: { delay: 30ms }
cache: { packets: 150 }
workload:
  video: { films: 8, length: 6s, segment: 500ms, bitrate: 1Mbps, layers: 3, alpha: 1, buffer: 2s, pause: 1s }
warmup: 15s
duration: 45s
compare: [lce, auto]
show: [hitRatio, delayMs, originRequests, stalls]
