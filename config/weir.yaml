# Weir's configuration. Every key is optional, and those that are not commented out show their defaults.
#   weir config check config/weir.yaml
#   weir run --config config/weir.yaml
# SIGHUP reads the file again and keeps the cache. Paths are relative to this file.
version: 1

# What neighbours know this router by. The default is /weir/<host name>.
# name: /example/router1

listen:
  - unix:// # /run/nfd/nfd.sock, or a private socket if that is not writable
  - udp://:6363 # no host: all IPv4 and IPv6 addresses
  - tcp://:6363
  - http://127.0.0.1:8363 # dashboard, /metrics and /health
  # - ws://:9696 # NDNts in browsers; wss:// needs a certificate under websocket
  # - ccnx+udp://:9695 # CCNx peers; also ccnx+tcp
# UDP ports that faces to peers send from, but that take no new senders: [udp://:6363]
dialFrom: []
# Permanent faces. They wait for a peer, or a DNS name, that is not there yet.
peers:
  # - name: upstream
  #   uri: udp://192.0.2.1:6363
  #   mtu: 1232 # UDP and Ethernet: larger packets are sent in NDNLPv2 fragments
  #   reliable: true # lost frames are sent again; both ends need it
  #   trusted: true # a Weir whose hints count here
# via is a peer's name, multicast or blackhole.
routes:
  # - { prefix: /video, via: upstream, cost: 10 }
# best-route applies wherever nothing else is chosen.
strategies:
  # - { prefix: /sync, strategy: multicast }
forwarding:
  defaultHopLimit: 0 # for Interests that have none; 0 adds none
  unsolicitedData: drop-all # or admit-local, admit-network, admit-all
# An Interest whose forwarding hint is a prefix of one of these goes on by its own name.
regions:
  # - /example/campus

cache:
  # The cache stays within both. Give only one and the other follows from it.
  size: 256MB
  packets: 65536
  # "weir schemes" lists these. With options: { name: prob, probability: 0.2 }
  scheme: lce
  # eviction: lru # the default; some schemes bring their own
  # disk: { path: /var/cache/weir, size: 100GB } # a tier under memory; see docs/disk.md
  prefixes:
    # - prefix: /video
    #   scheme: lcd
    #   size: 128MB # a partition of its own, in addition to the main one
    #   eviction: slru
    #   names: { pattern: "q{layer}/{segment}.m4s", firstLayer: 1 }
# Your own schemes, eviction policies and strategies.
modules:
  # - ./my-scheme.mjs
# Which other Weirs to cooperate with, besides peers marked as trusted.
domain:
  trust:
    # - 10.0.0.0/24
  # keyFile: domain.key # whoever holds the same key is trusted, from any address
  helloInterval: 60s

# The defaults for all faces. docs/links.md says which of them a reload gives to faces that are open.
faces:
  idleTimeout: 600s # for on-demand UDP faces, or never
  mtu: 8800
  congestionMarking: true
  reliable: false
  localTcp: { addresses: [127.0.0.0/8, "::1/128"], except: [] } # TCP clients that count as local
  udpDriver: auto # batched (the addon) if it was built, else dgram; takes effect at start

multicast:
  enabled: false
  groups: ["udp://224.0.23.170:56363", "udp://[ff02::1234]:56363"]
  # interfaces: [eth0] # all but loopback if left out
  except: []
  adHoc: false # true on a wireless ad hoc link, where a packet may leave by the face it came in by

# Ethernet faces need the addon and CAP_NET_RAW.
ethernet:
  listen: false
  idleTimeout: 600s
  required: true # false: run on without Ethernet if it cannot be used
  except: []
  multicast: { enabled: false, group: "01:00:5e:00:17:aa", adHoc: false, except: [] }

websocket:
  local: false # true: loopback clients may use management, unless a page of a foreign origin opened them
  origins: [] # pages that are not foreign, such as https://player.example.org
  # certificate: fullchain.pem
  # key: privkey.pem
# The TLV types of chunking, which RFC 8609 leaves open. These are Cefore's.
ccnx: { chunkType: 5, endChunkType: 8 }

management:
  # Who may issue commands from a local face: "any", or the holder of a certificate's key.
  authorize:
    - { certificate: any, modules: [faces, fib, rib, cs, strategy-choice] }
  # With a certificate here, neighbours that it vouches for may register prefixes under /localhop/nfd.
  remoteAnchors: []
  # remoteRegistration: any # the same for anyone, or with trust rules; see docs/routing.md
  # announcements: any # whose prefix announcements self-learning accepts

routing:
  # keychain: default # sign with the identities that "ndnsec list" shows
  identities: []
  # While there is a route under an identity's name or one of these prefixes, register that at the hub:
  # propagate: { prefixes: [/alice], cost: 15, refresh: 25s }
  readvertiseToNlsr: false

# Modules that run inside the daemon, such as { module: clock.mjs, options: { prefix: /lab/clock } }.
applications: []

# Serves the video published under these prefixes as HLS and DASH, with a watch page.
# gateway: { prefixes: [/video], listen: 127.0.0.1:8364 }

# Who a daemon that was started as root becomes once its sockets are open.
# runAs: { user: ndn, group: ndn }

limits:
  pitEntries: 100000
  pitEntriesPerFace: 25000
  pitBytes: 32MB
  interestLifetime: 1h
  faces: 1024
  routes: 200000
  sendQueue: 8MB # per face; all together get eight times that
  reassembly: 8MB

log:
  level: info # silent, error, warn, info or debug
  format: auto # pretty on a terminal, otherwise json; takes effect at start
