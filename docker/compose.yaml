# The LTE topology, with links that are not shaped:
#   docker compose -f docker/compose.yaml up -d
#   docker compose -f docker/compose.yaml exec ue1 weir status
x-router: &router
  build: { context: .., dockerfile: docker/Dockerfile }
  restart: unless-stopped
  cap_drop: [ALL]

services:
  server:
    <<: *router
    hostname: server
    command: [run, --config, config/lte/server.yaml]
  pgw:
    <<: *router
    hostname: pgw
    command: [run, --config, config/lte/pgw.yaml]
  sgw1:
    <<: *router
    hostname: sgw1
    command: [run, --config, config/lte/sgw.yaml]
  sgw2:
    <<: *router
    hostname: sgw2
    command: [run, --config, config/lte/sgw.yaml]
  enb1:
    <<: *router
    hostname: enb1
    command: [run, --config, config/lte/enb.yaml]
    links: ["sgw1:sgw"]
  enb2:
    <<: *router
    hostname: enb2
    command: [run, --config, config/lte/enb.yaml]
    links: ["sgw1:sgw"]
  enb3:
    <<: *router
    hostname: enb3
    command: [run, --config, config/lte/enb.yaml]
    links: ["sgw2:sgw"]
  ue1:
    <<: *router
    hostname: ue1
    command: [run, --config, config/lte/ue.yaml]
    links: ["enb1:enb"]
  ue2:
    <<: *router
    hostname: ue2
    command: [run, --config, config/lte/ue.yaml]
    links: ["enb2:enb"]
  ue3:
    <<: *router
    hostname: ue3
    command: [run, --config, config/lte/ue.yaml]
    links: ["enb3:enb"]

networks:
  default:
    ipam:
      config:
        - subnet: 10.63.0.0/24
