# The daemon and a simulated bench. The viewer is then at http://127.0.0.1:8750.
#
#   echo "LOOPBENCH_TOKEN=$(openssl rand -hex 16)" > .env
#   docker compose up --build

x-service: &service
  build: .
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  # The simulator has no access control, so it listens on loopback, and the daemon joins its network.
  # That is also why the daemon's port is published here.
  sim:
    <<: *service
    command: [sim, --dir, /bench, --name, sim, --board-over-tcp, --listen, 127.0.0.1, --base-port, "8760"]
    ports:
      - 127.0.0.1:8750:8750
    volumes:
      - bench:/bench
    healthcheck:
      test: [CMD-SHELL, "test -f /bench/sim.json && curl --fail --silent http://127.0.0.1:8760/healthz"]
      interval: 5s

  loopbench:
    <<: *service
    command: [serve, --bench, /bench/bench.toml, --db, /data/loopbench.db, --listen, "0.0.0.0:8750"]
    network_mode: service:sim
    depends_on:
      sim:
        condition: service_healthy
        restart: true
    environment:
      LOOPBENCH_TOKEN: ${LOOPBENCH_TOKEN:?put a token in .env, as the top of docker-compose.yml shows}
    volumes:
      - bench:/bench:ro
      - data:/data
      - interlock:/var/tmp
    healthcheck:
      test: [CMD-SHELL, "curl --fail --silent http://127.0.0.1:8750/healthz"]
      interval: 10s
    # SIGTERM switches the bench off, and a silent instrument must get its whole deadline.
    stop_grace_period: 2m

    # For a real bench, remove the sim service, network_mode and depends_on, and use these:
    #
    # ports:
    #   - 127.0.0.1:8750:8750
    # volumes:
    #   - ./bench.toml:/bench/bench.toml:ro
    #   - data:/data
    #   - /var/tmp:/var/tmp   # the host's, so that a `loopbench run` there meets the same locks and stop
    # devices:                # with port = "/dev/ttyUSB0" in the bench file
    #   - /dev/ttyUSB0:/dev/ttyUSB0
    # group_add:              # the port's group on the host: stat -c %g /dev/ttyUSB0
    #   - "20"

volumes:
  bench:
  data:
  interlock:
