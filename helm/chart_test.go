package helm

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/validation"
)

var everything = []string{
	"backup.enabled=true", "monitoring.serviceMonitor.enabled=true", "monitoring.rules.enabled=true", "monitoring.dashboard.enabled=true",
}

var valueSets = map[string][]string{
	"defaults":    nil,
	"single node": {"nodes.replicas=1", "nodes.founders=1", "routers.replicas=1", "networkPolicy.enabled=false"},
	"open":        append([]string{"auth.tokens=false", "tls.enabled=false", "podSecurityContext.runAsUser=null"}, everything...),
	"own secrets": append([]string{"auth.existingSecret=mine", "tls.existingSecret=cert", "tls.caKey=tls.crt", "backup.existingClaim=files"}, everything...),
	"long name":   append([]string{"fullnameOverride=" + strings.Repeat("long", 15)}, everything...),
	"production":  append([]string{"--values=testdata/production.yaml"}, everything...),
}

func TestEachSetOfValuesLintsAndDecodesStrictly(t *testing.T) {
	for name, settings := range valueSets {
		t.Run(name, func(t *testing.T) {
			_, err := run("helm", append([]string{"lint", "--strict", "orthant"}, helmFlags(settings)...)...)
			ok(t, err)
			m, err := render(settings...)
			ok(t, err)
			for _, object := range m {
				if problems := validation.IsDNS1035Label(nameOf(object)); problems != nil {
					t.Errorf("%s: %v", nameOf(object), problems)
				}
			}
			for _, template := range m.podTemplates() {
				checkPod(t, template.Spec)
			}
		})
	}
}

// checkPod holds a pod to the "restricted" Pod Security Standard.
func checkPod(t *testing.T, pod corev1.PodSpec) {
	c, volumes := pod.Containers[0], []string{"data"}
	if s := pod.SecurityContext; !*s.RunAsNonRoot || s.SeccompProfile.Type != corev1.SeccompProfileTypeRuntimeDefault || pod.HostNetwork || *pod.AutomountServiceAccountToken {
		t.Errorf("%s: the pod is not restricted", c.Name)
	}
	if s := c.SecurityContext; *s.AllowPrivilegeEscalation || !*s.ReadOnlyRootFilesystem || !slices.Contains(s.Capabilities.Drop, "ALL") {
		t.Errorf("%s: the container is not restricted", c.Name)
	}
	for _, v := range pod.Volumes {
		volumes = append(volumes, v.Name)
		if v.Secret == nil && v.Projected == nil && v.PersistentVolumeClaim == nil {
			t.Errorf("%s: volume %s is of a restricted kind", c.Name, v.Name)
		}
	}
	for _, mount := range c.VolumeMounts {
		if !slices.Contains(volumes, mount.Name) {
			t.Errorf("%s mounts %s, which is no volume", c.Name, mount.Name)
		}
	}
}

func TestBadValuesAreRefused(t *testing.T) {
	for setting, reason := range map[string]string{
		"nodes.replica=5":                    "schema",
		"nodes.replicas=0":                   "schema",
		"nodes.replicas=three":               "schema",
		"nodes.founders=2":                   "schema",
		"nodes.resources.limits.memory=4GB":  "schema",
		"nodes.resources.limits=null":        "schema",
		"routers.resources.limits=null":      "schema",
		"nodes.deadAfter=5":                  "schema",
		"ingress.enabled=true":               "schema",
		"backup.schedule=nightly":            "schema",
		"routers.corsOrigins={example.org}":  "schema",
		"nodes.replicas=2":                   "never form",
		"nodes.cachePercent=80":              "includes the cache",
		"nodes.storage.size=512Mi":           "no writes",
		"routers.autoscaling.minReplicas=20": "above maxReplicas",
	} {
		if _, err := render("tls.enabled=false", setting); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("%s: got %v, want %q", setting, err, reason)
		}
	}
}

func TestTheNumberOfNodesIsInNoPod(t *testing.T) {
	if !reflect.DeepEqual(must(render()).podTemplates(), must(render("nodes.replicas=7")).podTemplates()) {
		t.Error("scaling would restart pods")
	}
}

func TestMemoryIsSharedOutFromTheLimit(t *testing.T) {
	for limit, want := range map[string][3]string{
		"4Gi":    {"4096MiB", "1024MiB", "3072MiB"},
		"1.5Gi":  {"1536MiB", "384MiB", "1152MiB"},
		"2000Mi": {"2000MiB", "500MiB", "1500MiB"},
	} {
		env := map[string]string{}
		for _, v := range the[*appsv1.StatefulSet](must(render("nodes.resources.limits.memory=" + limit))).Spec.Template.Spec.Containers[0].Env {
			env[v.Name] = v.Value
		}
		if got := [3]string{env["ORTHANT_MEMORY"], env["ORTHANT_CACHE"], env["GOMEMLIMIT"]}; got != want {
			t.Errorf("%s: got %v, want %v", limit, got, want)
		}
	}
}

func TestARoutersMemoryIsItsLimit(t *testing.T) {
	got := ""
	for _, v := range the[*appsv1.Deployment](must(render("routers.resources.limits.memory=3Gi"))).Spec.Template.Spec.Containers[0].Env {
		if v.Name == "ORTHANT_MEMORY" {
			got = v.Value
		}
	}
	if want := "3072MiB"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
