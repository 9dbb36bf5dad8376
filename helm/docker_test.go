package helm

import (
	"cmp"
	"crypto/rand"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"
)

func docker(args ...string) string { return must(run("docker", args...)) }

// uniqueName names all that the tests make in Docker. By its prefix, .ci/deploy sweeps up after a run that was killed.
func uniqueName() string {
	return cmp.Or(os.Getenv("DOCKER_TEST_PREFIX"), "orthant-test-") + strings.ToLower(rand.Text()[:8])
}

// buildImage builds the Dockerfile under each of the names, until the test ends.
func buildImage(t *testing.T, names ...string) {
	// Without a name, the first stage's image would be left behind.
	stage := uniqueName()
	docker("build", "--quiet", "--force-rm", "--target", "empty", "--tag", stage, "..")
	t.Cleanup(func() { docker("rmi", stage) })
	args := []string{"build", "--quiet", "--force-rm"}
	for _, name := range names {
		args = append(args, "--tag", name)
	}
	docker(append(args, "..")...)
	t.Cleanup(func() { docker(append([]string{"rmi"}, names...)...) })
}

// A network is a Docker network with no way out. Its name also labels the containers on it.
type network struct {
	name    string
	gateway netip.Addr

	mu   sync.Mutex
	last netip.Addr
}

func newNetwork(t *testing.T) *network {
	n := &network{name: uniqueName()}
	// Docker picks a subnet that is free, but lets containers choose addresses only in one that was named.
	docker("network", "create", "--internal", n.name)
	subnet := docker("network", "inspect", "--format", "{{(index .IPAM.Config 0).Subnet}}", n.name)
	docker("network", "rm", n.name)
	n.gateway = netip.MustParsePrefix(subnet).Addr().Next()
	n.last = n.gateway
	docker("network", "create", "--internal", "--subnet", subnet, "--gateway", n.gateway.String(), n.name)
	t.Cleanup(func() {
		for _, id := range strings.Fields(docker("ps", "--all", "--quiet", "--filter", "label="+n.name)) {
			docker("rm", "--force", id)
		}
		docker("network", "rm", n.name)
	})
	return n
}

// newAddress never gives the same one twice.
func (n *network) newAddress() string {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.last = n.last.Next()
	return n.last.String()
}
