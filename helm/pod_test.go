package helm

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
)

// A pod is one container, run as a kubelet would run it.
type pod struct {
	corev1.PodTemplateSpec
	id, address string
	// hostnames are what cluster DNS would resolve to the pod.
	hostnames   []string
	ready       atomic.Bool
	isolated    atomic.Bool
	stopProbing func()
}

// start creates the container. A volume that the template lacks is a claim of the pod's own.
func (k *kube) start(name string, template corev1.PodTemplateSpec, hostnames ...string) *pod {
	p := &pod{PodTemplateSpec: *template.DeepCopy(), address: k.network.newAddress(), hostnames: hostnames}
	p.Name = name
	c, security := p.Spec.Containers[0], p.Spec.SecurityContext
	// With --dns on the container's own loopback, a name that no pod has fails at once.
	args := []string{"run", "--detach", "--name", uniqueName(), "--label", k.network.name, "--network", k.network.name, "--ip", p.address, "--dns", "127.0.0.1", "--hostname", name,
		"--user", fmt.Sprintf("%d:%d", *security.RunAsUser, *security.RunAsGroup), "--group-add", fmt.Sprint(*security.FSGroup),
		"--memory", fmt.Sprint(c.Resources.Limits.Memory().Value()), "--cap-drop", string(c.SecurityContext.Capabilities.Drop[0]),
		fmt.Sprint("--read-only=", *c.SecurityContext.ReadOnlyRootFilesystem),
		fmt.Sprint("--security-opt=no-new-privileges:", !*c.SecurityContext.AllowPrivilegeEscalation),
		"--add-host", k.service.host + ":" + k.network.gateway.String(), "--entrypoint", c.Command[0]}
	for _, hostname := range hostnames {
		args = append(args, "--network-alias", hostname)
	}
	for _, v := range c.Env {
		args = append(args, "--env", v.Name+"="+p.valueOf(v))
	}
	for _, mount := range c.VolumeMounts {
		args = append(args, "--mount", fmt.Sprintf("type=bind,source=%s,target=%s,readonly=%v", k.volume(p, mount.Name), mount.MountPath, mount.ReadOnly))
	}
	p.id = docker(slices.Concat(args, []string{c.Image}, c.Command[1:], c.Args)...)

	ctx, stop := context.WithCancel(k.t.Context())
	var probing sync.WaitGroup
	p.stopProbing = func() { stop(); probing.Wait() }
	k.t.Cleanup(func() {
		p.stopProbing()
		if k.t.Failed() {
			if log, err := exec.Command("docker", "logs", "--tail", "25", p.id).CombinedOutput(); err == nil {
				k.t.Logf("%s at %s:\n%s", p.Name, p.address, log)
			}
		}
	})
	if c.StartupProbe != nil {
		probing.Go(func() {
			p.probe(ctx, c.StartupProbe, func(failures int32) bool { return failures > 0 })
			probing.Go(func() { k.watchLiveness(ctx, p) })
			p.probe(ctx, c.ReadinessProbe, func(failures int32) bool {
				p.ready.Store(failures == 0 || p.ready.Load() && failures < c.ReadinessProbe.FailureThreshold)
				return true
			})
		})
	}
	return p
}

// watchLiveness is stricter than a kubelet: nothing in these tests is a reason to restart a container.
func (k *kube) watchLiveness(ctx context.Context, p *pod) {
	p.probe(ctx, p.Spec.Containers[0].LivenessProbe, func(failures int32) bool {
		if failures > 1 && !p.isolated.Load() && ctx.Err() == nil {
			k.t.Errorf("%s fails its liveness probe", p.Name)
		}
		return true
	})
}

func (p *pod) valueOf(v corev1.EnvVar) string {
	if v.ValueFrom == nil {
		return v.Value
	}
	switch field := v.ValueFrom.FieldRef.FieldPath; {
	case field == "metadata.name":
		return p.Name
	case field == "status.podIP":
		return p.address
	case strings.HasPrefix(field, "metadata.labels['"):
		return p.Labels[strings.Split(field, "'")[1]]
	default:
		panic("no field " + field)
	}
}

// volume returns a directory that belongs to root and to the pod's fsGroup, as in Kubernetes.
func (k *kube) volume(p *pod, name string) string {
	k.mu.Lock()
	defer k.mu.Unlock()
	var source corev1.VolumeSource
	if i := slices.IndexFunc(p.Spec.Volumes, func(v corev1.Volume) bool { return v.Name == name }); i >= 0 {
		source = p.Spec.Volumes[i].VolumeSource
	}
	dir, group := filepath.Join(k.dir, name+"-"+p.Name), int(*p.Spec.SecurityContext.FSGroup)
	if source.PersistentVolumeClaim != nil {
		dir = filepath.Join(k.dir, source.PersistentVolumeClaim.ClaimName)
	}
	own := func(path string, mode os.FileMode, err error) {
		must(0, err)
		must(0, os.Chown(path, 0, group))
		must(0, os.Chmod(path, mode))
	}
	own(dir, 0o770|os.ModeSetgid, os.MkdirAll(dir, 0o700))
	project := func(secret string, items []corev1.KeyToPath, mode int32) {
		data := k.applied.secret(secret).Data
		if items == nil {
			for key := range data {
				items = append(items, corev1.KeyToPath{Key: key, Path: key})
			}
		}
		for _, item := range items {
			path := filepath.Join(dir, item.Path)
			own(path, os.FileMode(mode), os.WriteFile(path, data[item.Key], 0o600))
		}
	}
	if s := source.Secret; s != nil {
		project(s.SecretName, s.Items, *s.DefaultMode)
	} else if source.Projected != nil {
		for _, s := range source.Projected.Sources {
			project(s.Secret.Name, s.Secret.Items, *source.Projected.DefaultMode)
		}
	}
	return dir
}

func (p *pod) endpoint(port intstr.IntOrString) string {
	ports := p.Spec.Containers[0].Ports
	i := slices.IndexFunc(ports, func(c corev1.ContainerPort) bool { return c.Name == port.StrVal })
	return net.JoinHostPort(p.address, strconv.Itoa(int(ports[i].ContainerPort)))
}

// A kubelet checks no certificate.
var kubelet = &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}

// probe tells each how many times in a row the probe has failed, until that returns false.
func (p *pod) probe(ctx context.Context, probe *corev1.Probe, each func(failures int32) bool) {
	client := &http.Client{Transport: kubelet, Timeout: time.Duration(probe.TimeoutSeconds) * time.Second}
	url := strings.ToLower(string(probe.HTTPGet.Scheme)) + "://" + p.endpoint(probe.HTTPGet.Port) + probe.HTTPGet.Path
	for failures := int32(1); ctx.Err() == nil; failures++ {
		if resp, err := client.Do(must(http.NewRequestWithContext(ctx, "GET", url, nil))); err == nil && resp.Body.Close() == nil && resp.StatusCode == http.StatusOK {
			failures = 0
		}
		if !each(failures) {
			return
		}
		select {
		case <-ctx.Done():
		case <-time.After(time.Duration(probe.PeriodSeconds) * time.Second):
		}
	}
}

// delete sends SIGTERM. The Service learns of it a second later, as it may in Kubernetes.
func (k *kube) delete(p *pod) {
	p.stopProbing()
	time.AfterFunc(time.Second, func() { p.ready.Store(false) })
	docker("stop", "--time", fmt.Sprint(*p.Spec.TerminationGracePeriodSeconds), p.id)
	if status := docker("wait", p.id); status != "0" {
		k.t.Errorf("%s ended with status %s", p.Name, status)
		return
	}
	docker("rm", p.id)
}

// kill gives the pod no time.
func (k *kube) kill(p *pod) {
	p.stopProbing()
	p.ready.Store(false)
	docker("rm", "--force", p.id)
}

// job runs a pod to its end, with other arguments if some are given, and returns its output.
func (k *kube) job(template corev1.PodTemplateSpec, args ...string) string {
	k.t.Helper()
	template = *template.DeepCopy()
	if args != nil {
		template.Spec.Containers[0].Args = args
	}
	p := k.start(template.Spec.Containers[0].Name, template)
	if status := docker("wait", p.id); status != "0" {
		k.t.Fatalf("%s %v ended with status %s", p.Name, args, status)
	}
	return docker("logs", p.id)
}
