# The LTE testbed of config/scenarios/lte.yaml, with one viewer at each base station, and a film.
#   docker compose -f docker/compose.yaml up -d
# Then watch at http://127.0.0.1:8364/, or as ue2 and ue3 at ports 8365 and 8366. docs/install.md has more.
x-router: &router
  build: { context: .., dockerfile: docker/Dockerfile }
  restart: unless-stopped
  # Nothing here acts on the image's health check, which would start a process in each of ten containers every 15 s.
  healthcheck: { disable: true }
  # Root only until the links are shaped.
  user: root
  entrypoint: [/bin/sh, docker/shaped, run, --config]
  cap_drop: [ALL]
  cap_add: [NET_ADMIN, SETUID, SETGID]
  environment:
    LINKS: 10.63.0.0/24
    # For each direction of each link, as "weir lab tc lte" prints it.
    NETEM: ${NETEM-delay 10000us rate 2500000bit limit 1004}

services:
  films:
    build: { context: .., dockerfile: docker/Dockerfile, target: publisher }
    restart: unless-stopped
    cap_drop: [ALL]
    network_mode: none
    depends_on: [server]
    volumes: ["server-socket:/run/nfd", "${FILMS:-sample-film}:/films:ro"]
  server:
    <<: *router
    hostname: server
    command: [config/lte/server.yaml]
    networks: [server-pgw]
    volumes: ["server-socket:/run/nfd"]
  pgw:
    <<: *router
    hostname: pgw
    command: [config/lte/pgw.yaml]
    networks: [server-pgw, pgw-sgw1, pgw-sgw2]
  sgw1:
    <<: *router
    hostname: sgw1
    command: [config/lte/sgw.yaml]
    networks:
      pgw-sgw1: {}
      sgw1-enb1: { aliases: [sgw] }
      sgw1-enb2: { aliases: [sgw] }
  sgw2:
    <<: *router
    hostname: sgw2
    command: [config/lte/sgw.yaml]
    networks:
      pgw-sgw2: {}
      sgw2-enb3: { aliases: [sgw] }
  enb1:
    <<: *router
    hostname: enb1
    command: [config/lte/enb.yaml]
    networks:
      sgw1-enb1: {}
      enb1-ue1: { aliases: [enb] }
  enb2:
    <<: *router
    hostname: enb2
    command: [config/lte/enb.yaml]
    networks:
      sgw1-enb2: {}
      enb2-ue2: { aliases: [enb] }
  enb3:
    <<: *router
    hostname: enb3
    command: [config/lte/enb.yaml]
    networks:
      sgw2-enb3: {}
      enb3-ue3: { aliases: [enb] }
  ue1:
    <<: *router
    hostname: ue1
    command: [docker/viewer.yaml]
    networks: [enb1-ue1, browser]
    ports: ["127.0.0.1:8364:8364"]
  ue2:
    <<: *router
    hostname: ue2
    command: [docker/viewer.yaml]
    networks: [enb2-ue2, browser]
    ports: ["127.0.0.1:8365:8364"]
  ue3:
    <<: *router
    hostname: ue3
    command: [docker/viewer.yaml]
    networks: [enb3-ue3, browser]
    ports: ["127.0.0.1:8366:8364"]

# A network for each link, so that each has an interface and a queue of its own at both ends.
networks:
  server-pgw: { internal: true, ipam: { config: [{ subnet: 10.63.0.0/29 }] } }
  pgw-sgw1: { internal: true, ipam: { config: [{ subnet: 10.63.0.8/29 }] } }
  pgw-sgw2: { internal: true, ipam: { config: [{ subnet: 10.63.0.16/29 }] } }
  sgw1-enb1: { internal: true, ipam: { config: [{ subnet: 10.63.0.24/29 }] } }
  sgw1-enb2: { internal: true, ipam: { config: [{ subnet: 10.63.0.32/29 }] } }
  sgw2-enb3: { internal: true, ipam: { config: [{ subnet: 10.63.0.40/29 }] } }
  enb1-ue1: { internal: true, ipam: { config: [{ subnet: 10.63.0.48/29 }] } }
  enb2-ue2: { internal: true, ipam: { config: [{ subnet: 10.63.0.56/29 }] } }
  enb3-ue3: { internal: true, ipam: { config: [{ subnet: 10.63.0.64/29 }] } }
  browser: {}

volumes:
  server-socket: {}
  sample-film: {}
