// Package helm tests the chart, the image and the Compose file. The tests need helm, Docker,
// Prometheus and the programs in bin/; .ci/deploy provides them.
package helm
