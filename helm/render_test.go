package helm

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/yaml"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	appsv1 "k8s.io/api/apps/v1"
	autoscalingv2 "k8s.io/api/autoscaling/v2"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
)

const release, namespace = "orthant", "maps"

var scheme = func() *runtime.Scheme {
	s, builder := runtime.NewScheme(), runtime.NewSchemeBuilder(appsv1.AddToScheme, autoscalingv2.AddToScheme,
		batchv1.AddToScheme, corev1.AddToScheme, networkingv1.AddToScheme, policyv1.AddToScheme, monitoringv1.AddToScheme)
	return must(s, builder.AddToScheme(s))
}()

type manifests []runtime.Object

// render runs `helm template` with each of the settings as a --set, or as it is if it is a flag.
// It decodes strictly: an unknown or repeated field is an error.
func render(settings ...string) (manifests, error) {
	text, err := run("helm", append([]string{"template", release, "orthant"}, helmFlags(settings)...)...)
	if err != nil {
		return nil, err
	}
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	var all manifests
	for reader := yaml.NewYAMLReader(bufio.NewReader(strings.NewReader(text))); ; {
		document, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return all, nil
		}
		object, _, err := decoder.Decode(must(document, err), nil, nil)
		if err != nil {
			return nil, fmt.Errorf("%w in:\n%s", err, document)
		}
		all = append(all, object)
	}
}

func helmFlags(settings []string) []string {
	flags := []string{"--namespace", namespace}
	for _, s := range settings {
		if !strings.HasPrefix(s, "--") {
			s = "--set=" + s
		}
		flags = append(flags, s)
	}
	return flags
}

func every[T runtime.Object](m manifests) (found []T) {
	for _, object := range m {
		if typed, ok := object.(T); ok {
			found = append(found, typed)
		}
	}
	return found
}

func the[T runtime.Object](m manifests) T { return every[T](m)[0] }

func (m manifests) secret(name string) *corev1.Secret {
	for _, s := range every[*corev1.Secret](m) {
		if s.Name == name {
			return s
		}
	}
	panic("no Secret " + name)
}

func (m manifests) podTemplates() (templates []corev1.PodTemplateSpec) {
	for _, object := range m {
		switch o := object.(type) {
		case *appsv1.StatefulSet:
			templates = append(templates, o.Spec.Template)
		case *appsv1.Deployment:
			templates = append(templates, o.Spec.Template)
		case *batchv1.CronJob:
			templates = append(templates, o.Spec.JobTemplate.Spec.Template)
		case *batchv1.Job:
			templates = append(templates, o.Spec.Template)
		case *corev1.Pod:
			templates = append(templates, corev1.PodTemplateSpec{ObjectMeta: o.ObjectMeta, Spec: o.Spec})
		}
	}
	return templates
}

func nameOf(object runtime.Object) string { return object.(metav1.Object).GetName() }

func run(program string, args ...string) (string, error) {
	cmd, stderr := exec.Command(program, args...), &bytes.Buffer{}
	cmd.Stderr = stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w: %s%s", program, args[0], err, out, stderr)
	}
	return strings.TrimSpace(string(out)), err
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually waits for check to return nil. The limit only ends a test that has failed.
func eventually(t *testing.T, check func() error) {
	t.Helper()
	deadline := time.Now().Add(2 * time.Minute)
	for err := check(); err != nil; err = check() {
		time.Sleep(200 * time.Millisecond)
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %v", err)
		}
	}
}
