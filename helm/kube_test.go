package helm

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
)

// A kube does with Docker what Kubernetes' controllers would do with the chart's manifests.
type kube struct {
	t       *testing.T
	dir     string
	network *network
	service *service
	// settings are given to every upgrade, as with --reuse-values.
	settings []string

	mu      sync.Mutex
	applied manifests
	pods    map[string]*pod
	routers int // ever started
}

func newKube(t *testing.T) *kube {
	k := &kube{t: t, dir: t.TempDir(), network: newNetwork(t), pods: map[string]*pod{}}
	k.settings = serveAPI(t, k.objects)
	return k
}

func (k *kube) objects() manifests {
	k.mu.Lock()
	defer k.mu.Unlock()
	all := slices.Clone(k.applied)
	for _, p := range k.pods {
		ready := corev1.PodCondition{Type: corev1.PodReady, Status: map[bool]corev1.ConditionStatus{true: "True", false: "False"}[p.ready.Load()]}
		all = append(all, &corev1.Pod{
			TypeMeta: metav1.TypeMeta{APIVersion: "v1", Kind: "Pod"}, ObjectMeta: p.ObjectMeta, Status: corev1.PodStatus{Conditions: []corev1.PodCondition{ready}},
		})
	}
	return all
}

// upgrade is `helm upgrade --install`, up to the point where new pods have been started.
func (k *kube) upgrade(settings ...string) error {
	settings = slices.Concat(k.settings, settings)
	m, err := render(settings...)
	if err != nil {
		return err
	}
	for _, old := range every[*corev1.Secret](k.applied) {
		if !reflect.DeepEqual(old.Data, m.secret(old.Name).Data) {
			return fmt.Errorf("the upgrade changes the Secret %s", old.Name)
		}
	}
	k.mu.Lock()
	k.applied, k.settings = m, settings
	k.mu.Unlock()
	if k.service == nil {
		k.service = k.serve()
	}
	k.reconcile()
	return nil
}

func (k *kube) set() *appsv1.StatefulSet       { return the[*appsv1.StatefulSet](k.applied) }
func (k *kube) deployment() *appsv1.Deployment { return the[*appsv1.Deployment](k.applied) }
func (k *kube) nodeName(i int) string          { return fmt.Sprintf("%s-%d", k.set().Name, i) }

// selected returns the pods that have the labels, by name.
func (k *kube) selected(selector map[string]string) (pods []*pod) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(k.pods)) {
		if labels.SelectorFromSet(selector).Matches(labels.Set(k.pods[name].Labels)) {
			pods = append(pods, k.pods[name])
		}
	}
	return pods
}

func (k *kube) nodes() []*pod { return k.selected(k.set().Spec.Selector.MatchLabels) }

func (k *kube) add(p *pod) *pod {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.pods[p.Name] = p
	return p
}

// remove ends pods side by side, by k.delete or k.kill.
func (k *kube) remove(end func(*pod), pods ...*pod) {
	var ending sync.WaitGroup
	for _, p := range pods {
		ending.Go(func() {
			end(p)
			k.mu.Lock()
			defer k.mu.Unlock()
			delete(k.pods, p.Name)
		})
	}
	ending.Wait()
}

// startNode gives the pod the names of its headless Service, if that publishes pods that are not ready yet.
func (k *kube) startNode(name string) *pod {
	set, hostnames := k.set().Spec, []string(nil)
	for _, s := range every[*corev1.Service](k.applied) {
		if s.Name == set.ServiceName && s.Spec.ClusterIP == corev1.ClusterIPNone && s.Spec.PublishNotReadyAddresses &&
			labels.SelectorFromSet(s.Spec.Selector).Matches(labels.Set(set.Template.Labels)) {
			domain := s.Name + "." + s.Namespace + ".svc.cluster.local"
			hostnames = []string{domain, name + "." + domain}
		}
	}
	return k.add(k.start(name, set.Template, hostnames...))
}

func (k *kube) startRouter() *pod {
	k.routers++
	return k.add(k.start(fmt.Sprintf("%s-%d", k.deployment().Name, k.routers), k.deployment().Spec.Template))
}

// reconcile makes the number of pods right, and then replaces those of an older template.
func (k *kube) reconcile() {
	set, deployment := k.set().Spec, k.deployment().Spec
	if nodes := k.nodes(); len(nodes) > int(*set.Replicas) {
		k.remove(k.delete, nodes[*set.Replicas:]...)
	}
	for i := range int(*set.Replicas) {
		if k.pods[k.nodeName(i)] != nil {
			continue
		}
		p := k.startNode(k.nodeName(i))
		if set.PodManagementPolicy != appsv1.ParallelPodManagement {
			k.await(p)
		}
	}
	for len(k.selected(deployment.Selector.MatchLabels)) < int(*deployment.Replicas) {
		k.startRouter()
	}

	// The two kinds roll at the same time, each by one pod.
	outdated := func(selector *metav1.LabelSelector, template corev1.PodTemplateSpec) []*pod {
		return slices.DeleteFunc(k.selected(selector.MatchLabels), func(p *pod) bool { return reflect.DeepEqual(p.Spec, template.Spec) })
	}
	nodes, routers := outdated(set.Selector, set.Template), outdated(deployment.Selector, deployment.Template)
	var leaving sync.WaitGroup
	defer leaving.Wait()
	for i := range max(len(nodes), len(routers)) {
		if i < len(routers) {
			k.await(k.startRouter())
			leaving.Go(func() { k.remove(k.delete, routers[i]) })
		}
		if i < len(nodes) {
			old := nodes[len(nodes)-1-i]
			k.remove(k.delete, old)
			k.await(k.startNode(old.Name))
			time.Sleep(time.Duration(set.MinReadySeconds) * time.Second)
		}
	}
}

// await waits until the pods are ready, or all pods if none is named.
func (k *kube) await(pods ...*pod) {
	k.t.Helper()
	if pods == nil {
		pods = k.selected(nil)
	}
	for _, p := range pods {
		k.awaitReadiness(p, true)
	}
}

func (k *kube) awaitReadiness(p *pod, want bool) {
	k.t.Helper()
	eventually(k.t, func() error {
		if p.ready.Load() != want {
			return fmt.Errorf("the readiness of %s is not %v", p.Name, want)
		}
		return nil
	})
}
