# The content server: publish here.
version: 1
faces: { mtu: 1400 }
cache: { packets: 0 }
