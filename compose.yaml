# Three nodes and a router on one machine. docs/deploy.md says how to start them.

x-member: &member
  image: ${ORTHANT_IMAGE:-orthant}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s

x-environment: &environment
  ORTHANT_BIND: 0.0.0.0
  ORTHANT_JOIN: node1,node2,node3
  ORTHANT_CLUSTER_SECRET: ${ORTHANT_CLUSTER_SECRET:?put it in .env, as docs/deploy.md shows}

x-node: &node
  <<: *member
  environment:
    <<: *environment
    ORTHANT_DATA: /data
    ORTHANT_BOOTSTRAP_EXPECT: "3"
    ORTHANT_CACHE: ${ORTHANT_CACHE:-512MiB}

services:
  node1:
    <<: *node
    command: [orthant-node, --id, node1]
    volumes: ["node1:/data"]
  node2:
    <<: *node
    command: [orthant-node, --id, node2]
    volumes: ["node2:/data"]
  node3:
    <<: *node
    command: [orthant-node, --id, node3]
    volumes: ["node3:/data"]

  router:
    <<: *member
    build: .
    # No TLS, since the port is published only to this machine.
    command: [orthant-router, --plain-http]
    ports: ["127.0.0.1:${ORTHANT_PORT:-7600}:7600"]
    environment:
      <<: *environment
      ORTHANT_TOKEN: ${ORTHANT_TOKEN:?put it in .env, as docs/deploy.md shows}

volumes:
  node1:
  node2:
  node3:
