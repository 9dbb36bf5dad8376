# Laid over compose.yaml in the test, so that the name of a node that has not started is asked of no outside resolver.
services:
  node1: {dns: 127.0.0.1}
  node2: {dns: 127.0.0.1}
  node3: {dns: 127.0.0.1}
  router: {dns: 127.0.0.1}
