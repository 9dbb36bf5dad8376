package helm

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/version"
)

// serveAPI is as much of a Kubernetes API server as the chart's lookups need. It returns the flags
// that make helm ask it.
func serveAPI(t *testing.T, objects func() manifests) []string {
	pages := map[string]any{"/version": version.Info{Major: "1", Minor: "35", GitVersion: "v1.35.0"}, "/api": metav1.APIVersions{Versions: []string{"v1"}}}
	groups := &metav1.APIGroupList{}
	for _, gv := range scheme.PreferredVersionAllGroups() {
		list, root := metav1.APIResourceList{GroupVersion: gv.String()}, "/api/"
		for kind := range scheme.KnownTypes(gv) {
			plural, _ := meta.UnsafeGuessKindToResource(gv.WithKind(kind))
			list.APIResources = append(list.APIResources, metav1.APIResource{Name: plural.Resource, Kind: kind, Namespaced: true, Verbs: []string{"get"}})
		}
		if gv.Group != "" {
			only := metav1.GroupVersionForDiscovery{GroupVersion: gv.String(), Version: gv.Version}
			groups.Groups, root = append(groups.Groups, metav1.APIGroup{Name: gv.Group, Versions: []metav1.GroupVersionForDiscovery{only}, PreferredVersion: only}), "/apis/"
		}
		pages[root+gv.String()] = list
	}
	pages["/apis"] = groups

	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		page := pages[r.URL.Path]
		for _, object := range objects() {
			if strings.HasSuffix(r.URL.Path, pathOf(object)) {
				page = object
			}
		}
		if page == nil {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(page)
	}))
	t.Cleanup(server.Close)
	t.Setenv("KUBECACHEDIR", t.TempDir())
	config := filepath.Join(t.TempDir(), "kubeconfig")
	ok(t, os.WriteFile(config, fmt.Appendf(nil, `{"current-context": "test", "contexts": [{"name": "test", "context": {"cluster": "test"}}],
		"clusters": [{"name": "test", "cluster": {"server": %q}}]}`, server.URL), 0o600))
	return []string{"--kubeconfig=" + config, "--dry-run=server", "--is-upgrade", "--disable-openapi-validation"}
}

func pathOf(object runtime.Object) string {
	plural, _ := meta.UnsafeGuessKindToResource(object.GetObjectKind().GroupVersionKind())
	return path.Join("/namespaces", namespace, plural.Resource, nameOf(object))
}
