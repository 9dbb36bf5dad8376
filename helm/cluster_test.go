package helm

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
)

// A story is the life of one release. Each step starts from where the last one left it.
type story struct {
	*kube
	data *workload
}

func TestTheChartsPodsKeepTheirData(t *testing.T) {
	image := uniqueName()
	buildImage(t, image+":1", image+":2")
	s := &story{kube: newKube(t)}
	ok(t, s.upgrade(append([]string{"image.repository=" + image, "--set-string=image.tag=1"}, everything...)...))
	s.await()
	s.data = newWorkload(t, s.service.api)
	for _, step := range []struct {
		name string
		run  func()
	}{
		{"the chart's own test", s.helmTest},
		{"tokens are needed", s.refuseStrangers},
		{"Prometheus scrapes it", s.scrape},
		{"a rolling upgrade", s.roll},
		{"from 3 nodes to 5", s.scaleUp},
		{"from 5 nodes to 3", s.scaleDown},
		{"a lost volume", s.loseVolume},
		{"an isolated node", s.isolateNode},
		{"all pods killed, and recreated at new addresses", s.recreate},
		{"backup, restore and check", s.backUp},
	} {
		start := time.Now()
		step.run()
		s.data.verify()
		if t.Failed() {
			t.Fatalf("%s: failed", step.name)
		}
		t.Logf("%s: %.0f s", step.name, time.Since(start).Seconds())
	}
}

// orthant runs the command line in the backup job's pod, which has the admin's token.
func (s *story) orthant(args ...string) string {
	return s.job(the[*batchv1.CronJob](s.applied).Spec.JobTemplate.Spec.Template, args...)
}

func (s *story) helmTest() {
	if out := s.job(corev1.PodTemplateSpec{Spec: the[*corev1.Pod](s.applied).Spec}); !strings.Contains(out, "wrote") {
		s.t.Errorf("it says %q", out)
	}
	s.job(the[*batchv1.Job](s.applied).Spec.Template)
}

func (s *story) refuseStrangers() {
	for token, status := range map[string]string{"": "401", s.service.token: "403"} {
		if _, err := (api{s.service.url, token, s.service.client}).call("DELETE", places, ""); err == nil || !strings.Contains(err.Error(), status) {
			s.t.Errorf("got %v, want %s", err, status)
		}
	}
}

func (s *story) roll() {
	before := s.selected(nil)
	s.data.unfailing(func() { ok(s.t, s.upgrade("--set-string=image.tag=2")) })
	if slices.ContainsFunc(s.selected(nil), func(p *pod) bool { return slices.Contains(before, p) }) {
		s.t.Error("a pod was not replaced")
	}
}

func (s *story) scaleUp() {
	before := s.selected(nil)
	s.data.unfailing(func() {
		ok(s.t, s.upgrade("nodes.replicas=5"))
		s.await()
		s.service.awaitNodes(s.t, 5)
	})
	if slices.ContainsFunc(before, func(p *pod) bool { return s.pods[p.Name] != p }) {
		s.t.Error("scaling restarted a pod")
	}
}

func (s *story) scaleDown() {
	if err := s.upgrade("nodes.replicas=3"); err == nil || !strings.Contains(err.Error(), "still a member") {
		s.t.Fatalf("scaling down before the drains gave %v", err)
	}
	s.data.unfailing(func() {
		leaving := s.nodes()[3:]
		for _, p := range leaving {
			s.orthant("node", "drain", p.Name)
		}
		for _, p := range leaving {
			s.awaitReadiness(p, false)
		}
		ok(s.t, s.upgrade("nodes.replicas=3"))
	})

	// The volume that was left behind does not bring its member back.
	revenant := s.startNode(s.nodeName(3))
	readiness := api{url: "http://" + revenant.address + ":7600", client: s.service.client}
	eventually(s.t, func() error {
		_, err := readiness.call("GET", "/readyz", "")
		if err == nil {
			s.t.Fatal("a drained node is ready")
		} else if strings.Contains(err.Error(), "drained and removed") {
			return nil
		}
		return err
	})
	s.service.awaitNodes(s.t, 3)
	s.remove(s.kill, revenant)
}

// loseVolume takes the first pod's, where a chart that bootstraps by ordinal would found a second cluster.
func (s *story) loseVolume() {
	victim := s.nodes()[0]
	s.remove(s.kill, victim)
	volume := s.volume(victim, "data")
	must(os.Stat(filepath.Join(volume, "node", "identity.json")))
	ok(s.t, os.RemoveAll(volume))
	s.reconcile()
	s.await()
	s.service.awaitNodes(s.t, 3)
}

// isolateNode leaves a majority only if the node that lost its volume has been refilled.
func (s *story) isolateNode() {
	victim := s.nodes()[1]
	victim.isolated.Store(true)
	docker("network", "disconnect", s.network.name, victim.id)
	s.data.verify()
	s.awaitReadiness(victim, false)
	args := []string{"network", "connect", "--ip", victim.address}
	for _, hostname := range victim.hostnames {
		args = append(args, "--alias", hostname)
	}
	docker(append(args, s.network.name, victim.id)...)
	s.await()
	s.service.awaitNodes(s.t, 3)
}

func (s *story) recreate() {
	s.remove(s.kill, s.selected(nil)...)
	s.reconcile()
	s.await()
	s.service.awaitNodes(s.t, 3)
}

func (s *story) backUp() {
	s.orthant("check")
	s.orthant()
	files := must(filepath.Glob(filepath.Join(s.dir, the[*corev1.PersistentVolumeClaim](s.applied).Name, "*.gz")))
	if len(files) != 1 {
		s.t.Fatalf("the backups are %v", files)
	}
	must(s.service.call("DELETE", places+"/objects/0", ""))
	s.orthant("restore", "--replace", "/backups/"+filepath.Base(files[0]))
}
